/* The options that a sanitized program needs when it runs traced. */
#pragma once

/* Adds them to this process's environment, for the programs that it executes. */
void sanitizer_options_set(void);
/* A copy of "KEY=VALUE", with our options after the given ones if KEY is a sanitizer's. */
char *sanitizer_options_extend(const char *variable);
