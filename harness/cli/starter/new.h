#pragma once

/* `mishap new`; returns the exit status. */
int command_new(char *const *arguments);
