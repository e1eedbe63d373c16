/* One table of options serves every command, so an option means the same wherever it applies. */
#pragma once

#include "harness/base/json.h"
#include "harness/config/config.h"

/* `argv` holds only what follows the command's name. */
int options_parse(struct config *config, enum command command, char *const *argv,
                  struct error *err);
/* Adds what a case file recorded, where the command line has not said otherwise. */
int options_recall(struct config *config, json_t *recorded, struct error *err);
void auto_config(struct config *config);
/* Whether this word is an option whose value is the next word. */
bool option_takes_value(const char *word);
/* `name` has no dashes before it, and may have =VALUE after it. */
bool option_exists(const char *name);
bool option_applies(const char *name, enum command command);
