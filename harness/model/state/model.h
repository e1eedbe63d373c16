/* A user's model, checked and brought to this version's layout. */
#pragma once

#include "harness/base/json.h"
#include "harness/case/case.h"

enum { MODEL_MAX_COMMANDS = 256, MODEL_MAX_LENGTH = 1 << 20 };

struct model {
    mh_model hooks;
    mh_command *commands; /* with the defaults filled in */
    size_t command_count;
    const mh_command *first, *last; /* or NULL */
    mh_command branch_end;
    mh_command restart_command;
    struct step restart;
    struct step branch_ends[MH_MAX_BRANCHES + 1]; /* by branch */
};

int model_load(const mh_model *given, struct model *out, struct error *err);
void auto_model(struct model *model);
int domain_check(const struct model *model, const mh_arg *domain, struct error *err);
bool model_has_branch_ends(const struct model *model);
bool model_is_durable(const struct model *model, const char *kind);
/* Fails unless the model can be restarted. */
int model_check_recovery(const struct model *model, struct error *err);
bool command_fits_a_branch(const mh_command *command);
const mh_command *model_command(const struct model *model, const char *name);

/* States live in memory of model_state_size bytes that the caller provides. */
size_t model_state_size(const struct model *model);
void state_init(const struct model *model, struct mh_state *state);
void state_copy(const struct model *model, struct mh_state *to, const struct mh_state *from);
void state_release(const struct model *model, struct mh_state *state);
bool states_equal(const struct model *model, const struct mh_state *a, const struct mh_state *b);
