/* The supervisor's side of `mishap sweep`, `mishap sites` and the replay of a program's case. */
#pragma once

#include "harness/base/json.h"
#include "harness/config/config.h"

/* Each fills `report` and prints it. */
int sweep_program(const struct config *config, json_t *report, struct error *err);
int sweep_list_sites(const struct config *config, json_t *report, struct error *err);

/* Fills `report` only. The working directory is the case's. */
int sweep_replay(json_t *root, const char *path, char *const *arguments, json_t *report,
                 struct error *err);
/* A file that a program's case needs, or NULL. */
char *program_landmark(const json_t *root);
/* A site's stack, on one line. */
void site_add_place(struct text *out, const json_t *stack);
