/* `mishap run`: one sandboxed run with the faults named. It passes output and status through. */
#pragma once

int command_run(char *const *arguments);
