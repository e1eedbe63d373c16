/* Makes the calling process, for good, like that of a user on a more restricted machine. */
#pragma once

/*
 * Root becomes uid 65534, and hands the working directory and all below it to that user. Anyone
 * else stays as they are. The new user may be unable to reach the build folder: call
 * user_copy_program first for each program that the test runs.
 */
void user_become_ordinary(void);

/* Copies a program into the working directory, under its base name. */
void user_copy_program(const char *path);

/* As Docker's default profile does. */
void user_forbid_namespaces(void);
/* As on a kernel without it. */
void user_forbid_landlock(void);
/* Makes one syscall fail with that errno. */
void user_forbid_call(int number, int error);
