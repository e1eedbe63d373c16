#include "harness/model/state/model.h"

#include "harness/case/case.h"
#include "harness/model/state/model_error.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

enum { MAX_WEIGHT = 1000000, MAX_STATE_BYTES = 16 << 20 };

static bool is_name(const char *name)
{
    AUTO(text) struct text printable = {0};
    if (name)
        text_add_printable(&printable, name, strlen(name));
    return name && *name && strcmp(printable.bytes, name) == 0;
}

static int check_ref_domain(const struct model *model, const mh_arg *domain, struct error *err)
{
    if (domain->stale < 0 || domain->foreign < 0 || domain->stale > 100 - domain->foreign)
        return error_set(err, -EINVAL, ".stale and .foreign are percentages, at most 100 together");
    for (size_t i = 0; i < model->command_count; i++)
        if (model->commands[i].creates &&
            strcmp(model->commands[i].creates, domain_ref_kind(domain)) == 0)
            return 0;
    return error_set(err, -EINVAL,
                     "no command has .creates = \"%s\"\n"
                     "  if it refers to another kind of resource, add .of = \"KIND\"",
                     domain_ref_kind(domain));
}

static int check_lengths(const mh_arg *domain, struct error *err)
{
    if (domain->min < 0 || domain->min > domain->max || domain->max > MODEL_MAX_LENGTH)
        return error_set(err, -EINVAL,
                         "its lengths, %" PRId64 " to %" PRId64 ", must rise, from 0 "
                         "to at most %d",
                         domain->min, domain->max, MODEL_MAX_LENGTH);
    if (domain->item_min > domain->item_max)
        return error_set(err, -EINVAL, "the range of its items is empty");
    if (!*domain_alphabet(domain))
        return error_set(err, -EINVAL, "its alphabet is empty");
    return 0;
}

/* A case names a choice by its word, so a second one would replay as the first. */
static int check_choices_differ(const char *const *choices, struct error *err)
{
    for (size_t i = 1; choices[i]; i++)
        for (size_t j = 0; j < i; j++)
            if (strcmp(choices[i], choices[j]) == 0)
                return error_set(err, -EINVAL, "it has the choice \"%s\" twice", choices[i]);
    return 0;
}

int domain_check(const struct model *model, const mh_arg *domain, struct error *err)
{
    if (!is_name(domain->name))
        return error_set(err, -EINVAL, "it needs a printable name");
    switch (domain->kind) {
    case MH_ARG_INT:
        if (domain->min > domain->max)
            return error_set(err, -EINVAL, "its range, %" PRId64 " to %" PRId64 ", is empty",
                             domain->min, domain->max);
        return 0;
    case MH_ARG_BOOL:
        return 0;
    case MH_ARG_CHOICE:
        return domain->choices && domain->choices[0] ? 0
                                                     : error_set(err, -EINVAL, "it has no choices");
    case MH_ARG_STRING:
    case MH_ARG_BYTES:
    case MH_ARG_LIST:
        return check_lengths(domain, err);
    case MH_ARG_REF:
    case MH_ARG_TAKE:
        return check_ref_domain(model, domain, err);
    case MH_ARG_NONE:
        break;
    }
    return error_set(err, -EINVAL, "it has no kind; declare it with MH_INT or the like");
}

static int check_args(const struct model *model, const mh_command *command, struct error *err)
{
    const mh_arg *const end = command->args + MH_MAX_ARGS;
    const mh_arg *arg = command->args;
    for (; arg < end && arg->name; arg++) {
        int r = domain_check(model, arg, err);
        if (r == 0 && arg->kind == MH_ARG_CHOICE)
            r = check_choices_differ(arg->choices, err);
        for (const mh_arg *other = command->args; other < arg && r == 0; other++)
            if (strcmp(other->name, arg->name) == 0)
                r = error_set(err, -EINVAL, "it is declared twice");
        if (r < 0)
            return error_prefix(err, r, "argument \"%s\"", arg->name);
    }
    for (const mh_arg *rest = arg; rest < end; rest++)
        if (rest->name || rest->kind)
            return error_set(err, -EINVAL, "argument %td has no name", arg - command->args + 1);
    return 0;
}

static int check_command(struct model *model, mh_command *command, struct error *err)
{
    if (!is_name(command->name) || model_command(model, command->name) != command)
        return error_set(err, -EINVAL, "it needs a printable name that no other command has");
    if (!command->run)
        return error_set(err, -EINVAL, "it has no .run function");
    if (command->weight < 0 || command->weight > MAX_WEIGHT)
        return error_set(err, -EINVAL, "its .weight must be from 1 to %d", MAX_WEIGHT);
    if (command->creates ? !is_name(command->creates) : command->creates_count != 0)
        return error_set(err, -EINVAL, ".creates must name the kind of resource that it creates");
    if (command->creates_count < 0 || command->creates_count > STEP_MAX_REFS)
        return error_set(err, -EINVAL, ".creates_count must be from 1 to %d", STEP_MAX_REFS);
    command->weight = MAX(command->weight, 1);
    command->creates_count = command->creates ? MAX(command->creates_count, 1) : 0;

    if (command->place > MH_LAST)
        return error_set(err, -EINVAL, "its .place must be MH_ANYWHERE, MH_FIRST or MH_LAST");
    if (command->place != MH_ANYWHERE) {
        const mh_command **holder = command->place == MH_FIRST ? &model->first : &model->last;
        if (*holder)
            return error_set(err, -EINVAL, "\"%s\" has the same .place", (*holder)->name);
        *holder = command;
    }
    return check_args(model, command, err);
}

static int copy_commands(struct model *model, struct error *err)
{
    const size_t stride = model->hooks.command_size;
    const char *given = (const char *)model->hooks.commands;
    for (; given; given += stride) {
        mh_command command = {0};
        memcpy(&command, given, MIN(stride, sizeof command));
        if (!command.name && !command.run)
            break;
        if (!command.name)
            return error_set(err, -EINVAL, "command %zu has no name", model->command_count + 1);
        if (model->command_count == MODEL_MAX_COMMANDS)
            return error_set(err, -EINVAL, "it has more than %d commands", MODEL_MAX_COMMANDS);
        model->commands = xrealloc(model->commands, (model->command_count + 1) * sizeof command);
        model->commands[model->command_count++] = command;
    }
    if (model->command_count == 0)
        return error_set(err, -EINVAL, "it has no commands; give .commands = MH_LIST(...)");
    return 0;
}

static int check_params(const mh_parameter *params, struct error *err)
{
    for (const mh_parameter *param = params; param && param->name; param++) {
        if (!is_name(param->name) || !param->value)
            return error_set(err, -EINVAL, "parameter \"%s\" needs a name and a default",
                             param->name);
        if (strchr(param->name, '='))
            return error_set(err, -EINVAL, "parameter \"%s\" cannot have = in its name",
                             param->name);
        for (const mh_parameter *other = params; other < param; other++)
            if (strcmp(other->name, param->name) == 0)
                return error_set(err, -EINVAL, "parameter \"%s\" is declared twice", param->name);
    }
    return 0;
}

static int check_hooks(const mh_model *hooks, struct error *err)
{
    if (!hooks->status != !hooks->expected_status)
        return error_set(err, -EINVAL, "give both .status and .expected_status, or neither");
    if (!hooks->copy_state != !hooks->free_state || !hooks->copy_state != !hooks->equal_states)
        return error_set(err, -EINVAL,
                         "give all of .copy_state, .free_state and .equal_states, or none");
    if (hooks->state_size > MAX_STATE_BYTES)
        return error_set(err, -EINVAL, "its state is larger than %d MiB", MAX_STATE_BYTES >> 20);
    if (hooks->cases < 0 || hooks->max_steps < 0 || hooks->max_steps > CASE_MAX_STEPS)
        return error_set(err, -EINVAL,
                         ".cases and .max_steps cannot be negative, and a case has "
                         "at most %d steps",
                         CASE_MAX_STEPS);
    return check_params(hooks->params, err);
}

static int check_durable(const struct model *model, struct error *err)
{
    for (const char *const *kind = model->hooks.durable; kind && *kind; kind++)
        if (check_ref_domain(model, &(const mh_arg){.of = *kind}, NULL) < 0)
            return error_set(err, -EINVAL, "\"%s\" is .durable, but no command .creates it", *kind);
    return 0;
}

int model_load(const mh_model *given, struct model *out, struct error *err)
{
    if (!given || given->model_size == 0 || given->command_size == 0)
        return error_set(err, -EINVAL, "a model must be declared with MH_MAIN or MH_MODEL");
    if (given->model_size > sizeof(mh_model) || given->command_size > sizeof(mh_command))
        return error_set(err, -EINVAL,
                         "the model was compiled for a newer libmishap than this one");
    memcpy(&out->hooks, given, given->model_size);
    if (!is_name(out->hooks.name))
        return error_set(err, -EINVAL, "the model needs a printable .name");

    out->branch_end = (mh_command){"end of the branch", out->hooks.end_branch,
                                   out->hooks.branch_ended, .weight = 0};
    for (int branch = 1; branch <= MH_MAX_BRANCHES; branch++)
        out->branch_ends[branch] =
            (struct step){out->branch_end.name, &out->branch_end, .branch = branch};

    out->restart_command = (mh_command){"restart", .next = out->hooks.restarted};
    out->restart = (struct step){out->restart_command.name, .command = &out->restart_command};

    int r = check_hooks(&out->hooks, err);
    if (r == 0)
        r = copy_commands(out, err);
    for (size_t i = 0; r == 0 && i < out->command_count; i++)
        if (check_command(out, &out->commands[i], err) < 0)
            r = error_prefix(err, -EINVAL, "command \"%s\"", out->commands[i].name);
    if (r == 0)
        r = check_durable(out, err);
    return r < 0 ? error_prefix(err, r, "model \"%s\"", out->hooks.name) : 0;
}

void auto_model(struct model *model)
{
    free(STEAL(model->commands));
}

bool model_has_branch_ends(const struct model *model)
{
    return model->hooks.end_branch || model->hooks.branch_ended;
}

bool model_is_durable(const struct model *model, const char *kind)
{
    for (const char *const *durable = model->hooks.durable; durable && *durable; durable++)
        if (strcmp(*durable, kind) == 0)
            return true;
    return false;
}

int model_check_recovery(const struct model *model, struct error *err)
{
    if (model->hooks.recover)
        return 0;
    return error_set(err, -ENOTSUP,
                     "model \"%s\" cannot be restarted after a kill or a power cut\n"
                     "  give it .recover, a function that starts the system on the files that were "
                     "left",
                     model->hooks.name);
}

bool command_fits_a_branch(const mh_command *command)
{
    return command->place == MH_ANYWHERE && !command->sequential && !command->dynamic_pre;
}

const mh_command *model_command(const struct model *model, const char *name)
{
    for (size_t i = 0; i < model->command_count; i++)
        if (strcmp(model->commands[i].name, name) == 0)
            return &model->commands[i];
    return NULL;
}

size_t model_state_size(const struct model *model)
{
    return roundup(MAX(model->hooks.state_size, 1U), sizeof(max_align_t));
}

void state_init(const struct model *model, struct mh_state *state)
{
    memset(state, 0, model->hooks.state_size);
    if (model->hooks.init)
        IN_HOOK("init", NULL, model->hooks.init(state));
}

void state_copy(const struct model *model, struct mh_state *to, const struct mh_state *from)
{
    memcpy(to, from, model->hooks.state_size);
    if (model->hooks.copy_state)
        IN_HOOK("copy_state", NULL, model->hooks.copy_state(to, from));
}

void state_release(const struct model *model, struct mh_state *state)
{
    if (model->hooks.free_state)
        IN_HOOK("free_state", NULL, model->hooks.free_state(state));
}

bool states_equal(const struct model *model, const struct mh_state *a, const struct mh_state *b)
{
    bool equal = false;
    if (!model->hooks.equal_states)
        return memcmp(a, b, model->hooks.state_size) == 0;
    IN_HOOK("equal_states", NULL, equal = model->hooks.equal_states(a, b));
    return equal;
}
