#pragma once

/* `mishap doctor`; returns the exit status. */
int command_doctor(char *const *arguments);
