#include "harness/cli/options.h"

#include "harness/cli/option_table.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/param.h>
#include <sys/random.h>

/* An option has several rows where its help differs between commands. */
static const struct option_row *find_row_of(unsigned commands, const char *name, size_t length)
{
    for (const struct option_row *row = option_table; row->name; row++)
        if (row->commands & commands && strlen(row->name) == length &&
            strncmp(row->name, name, length) == 0)
            return row;
    return NULL;
}

static const struct option_row *find_row(const char *name, size_t length)
{
    return find_row_of(~0U, name, length);
}

bool option_exists(const char *name)
{
    return find_row(name, strcspn(name, "=")) != NULL;
}

bool option_applies(const char *name, enum command command)
{
    return find_row_of(command, name, strlen(name)) != NULL;
}

bool option_takes_value(const char *word)
{
    const struct option_row *row =
        starts_with(word, "--") ? find_row(word + 2, strlen(word + 2)) : NULL;
    return row && row->value;
}

static int unknown_option(const struct config *config, const char *word, struct error *err)
{
    const char *name = word + strspn(word, "-");
    AUTO(free) char *typed = xstrndup(name, strcspn(name, "="));
    struct suggestion suggestion = {.typed = typed};
    for (const struct option_row *row = option_table; row->name; row++)
        if (row->commands & config->command)
            suggestion_offer(&suggestion, row->name);
    if (starts_with(word, "--") && find_row(typed, strlen(typed)))
        return suggestion.best
                   ? error_set(err, -EINVAL,
                               "--%s does not apply to this command; did you mean --%s?", typed,
                               suggestion.best)
                   : error_set(err, -EINVAL, "--%s does not apply to this command; see --help",
                               typed);
    if (suggestion.best)
        return error_set(err, -EINVAL, "unknown option %s; did you mean --%s?", word,
                         suggestion.best);
    return error_set(err, -EINVAL, "unknown option %s; see --help", word);
}

static int apply(struct config *config, const struct option_row *row, const char *value,
                 struct error *err)
{
    const int r = row->parse(row, value, config, err);
    if (r < 0)
        return error_prefix(err, r, "--%s", row->name);
    if (row->keeping != NOT_RECORDED)
        setting_put(&config->recorded,
                    (struct setting){row->name, value, row->keeping == RECORDED_AS_LIST});
    return 0;
}

/* Returns how many words it used. */
static int parse_option(struct config *config, char *const *words, struct error *err)
{
    const char *word = strcmp(words[0], "-h") == 0 ? "--help" : words[0];
    const char *equals = strchr(word, '=');
    const struct option_row *row =
        starts_with(word, "--") ? find_row_of(config->command, word + 2, strcspn(word + 2, "="))
                                : NULL;
    if (!row)
        return unknown_option(config, word, err);
    if (!row->value && equals)
        return error_set(err, -EINVAL, "--%s takes no value", row->name);
    if (row->value && !equals && (!words[1] || strcmp(words[1], "--") == 0))
        return error_set(err, -EINVAL, "--%s needs a value: --%s %s", row->name, row->name,
                         row->value);
    const int r = apply(config, row, equals ? equals + 1 : row->value ? words[1] : NULL, err);
    return r < 0 ? r : 1 + (row->value && !equals);
}

static int64_t usable_processors(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? MIN(CPU_COUNT(&allowed), MAX_JOBS)
                                                               : 1;
}

int options_parse(struct config *config, enum command command, char *const *argv, struct error *err)
{
    *config = (struct config){
        .command = command,
        .takes_accept = option_applies("accept", command),
        .budget = command == COMMAND_REPRODUCE ? 120 * SECOND : 0,
        .depth = command == COMMAND_REPRODUCE ? 2 : 1,
        .jobs = usable_processors(),
        .out = DEFAULT_OUT,
        .shard = {1, 1},
        .limits = {.output = 64 << 20,
                   .memory = UINT64_C(2) << 30,
                   .disk = 1 << 30,
                   .core = 256 << 20,
                   .tasks = 512},
    };
    bool only_operands = false;
    while (*argv) {
        int used = 1;
        if (only_operands || argv[0][0] != '-' || !argv[0][1]) {
            word_list_add(&config->operands, *argv);
            only_operands |= (command & COMMANDS_WITH_A_PROGRAM) != 0;
        } else if (strcmp(*argv, "--") == 0) {
            only_operands = true;
        } else {
            used = parse_option(config, argv, err);
        }
        if (used < 0)
            return used;
        argv += used;
    }
    uint32_t entropy = (uint32_t)clock_now();
    /* Where nothing is random, the same input gives the same bytes. */
    if (!config->has_seed && option_applies("seed", command)) {
        getentropy(&entropy, sizeof entropy);
        config->seed = entropy % 1000000000;
    }
    return 0;
}

static int recall_value(struct config *config, const struct option_row *row, const json_t *value,
                        struct error *err)
{
    AUTO(text) struct text text = {0};
    if (row->value ? !json_read_exact(value, &text) : !json_is_true(value))
        return error_set(err, -EINVAL, "\"%s\" must be %s", row->name,
                         row->value ? "a string" : "true");
    if (!row->value)
        return apply(config, row, NULL, err);
    return apply(config, row, arena_string(&config->arena, text.bytes), err);
}

static int recall_option(struct config *config, const char *name, json_t *value, struct error *err)
{
    const struct option_row *row = find_row(name, strlen(name));
    if (!row || row->keeping == NOT_RECORDED)
        return error_set(err, -EINVAL, "\"%s\" is no option that a case can hold", name);
    const bool given = setting_find(&config->recorded, name);
    if (row->keeping == RECORDED)
        return given ? 0 : recall_value(config, row, value, err);
    if (!json_is_array(value))
        return error_set(err, -EINVAL, "\"%s\" must be a list", name);

    /* The command line's come last, and so win. */
    AUTO(json) json_t *all = json_copy(value);
    setting_list *recorded = &config->recorded;
    size_t kept = 0;
    for (size_t i = 0; i < recorded->count; i++) {
        if (strcmp(recorded->items[i].name, name) == 0)
            json_array_append_new(all, json_exact_string(recorded->items[i].value));
        else
            recorded->items[kept++] = recorded->items[i];
    }
    recorded->count = kept;
    ((struct word_list *)option_field(row, config))->count = 0;
    int r = 0;
    for (size_t i = 0; r == 0 && i < json_array_size(all); i++)
        r = recall_value(config, row, json_array_get(all, i), err);
    return r;
}

int options_recall(struct config *config, json_t *recorded, struct error *err)
{
    if (recorded && !json_is_object(recorded))
        return error_set(err, -EINVAL, "\"options\" must be an object");
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(recorded, name, value)
        if (recall_option(config, name, value, err) < 0)
            return error_prefix(err, -EINVAL, "\"options\"");
    return 0;
}

void auto_config(struct config *config)
{
    for (const struct option_row *row = option_table; row->name; row++)
        if (row->is_list)
            free(STEAL(((struct word_list *)option_field(row, config))->items));
    arena_release(&config->arena);
    free(config->operands.items);
    free(config->recorded.items);
    free(config->set.items);
    *config = (struct config){0};
}

void options_describe(enum command command, struct text *out)
{
    for (const struct option_row *row = option_table; row->name; row++) {
        if (!(row->commands & command))
            continue;
        AUTO(free) char *usage = xformat("--%s %s", row->name, row->value ? row->value : "");
        text_format(out, "  %-21s %s\n", usage, row->help);
    }
}
