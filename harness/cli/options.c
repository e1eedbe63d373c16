#include "harness/cli/options.h"

#include "harness/cli/option_table.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/param.h>
#include <sys/random.h>

const struct option_row *option_next(const struct option_row *row, unsigned commands)
{
    while (row->name && !(row->commands & commands))
        row++;
    return row->name ? row : NULL;
}

/* An option has several rows where its help differs between commands. `name` may end with =VALUE.
 */
static const struct option_row *find_row(unsigned commands, const char *name)
{
    for (EACH_OPTION_OF(row, commands))
        if (strlen(row->name) == strcspn(name, "=") && starts_with(name, row->name))
            return row;
    return NULL;
}

bool option_exists(const char *name)
{
    return find_row(~0U, name) != NULL;
}

bool option_applies(const char *name, enum command command)
{
    return find_row(command, name) != NULL;
}

bool option_takes_value(const char *word)
{
    const struct option_row *row = starts_with(word, "--") ? find_row(~0U, word + 2) : NULL;
    return row && row->value && !strchr(word, '=');
}

static int unknown_option(const struct config *config, const char *word, struct error *err)
{
    const char *name = word + strspn(word, "-");
    AUTO(free) char *typed = xstrndup(name, strcspn(name, "="));
    struct suggestion suggestion = {.typed = typed};
    for (EACH_OPTION_OF(row, config->command))
        suggestion_offer(&suggestion, row->name);
    AUTO(free)
    char *problem = starts_with(word, "--") && option_exists(typed)
                        ? xformat("--%s does not apply to this command", typed)
                        : xformat("unknown option %s", word);
    return suggestion.best
               ? error_set(err, -EINVAL, "%s; did you mean --%s?", problem, suggestion.best)
               : error_set(err, -EINVAL, "%s; see --help", problem);
}

static int apply(struct config *config, const struct option_row *row, const char *value,
                 struct error *err)
{
    const int r = row->parse(row, value, config, err);
    if (r < 0)
        return error_prefix(err, r, "--%s", row->name);
    if (row->given)
        ((bool *)config)[row->given] = true;
    if (row->is_recorded)
        setting_put(&config->recorded, (struct setting){row->name, value, row->is_list});
    return 0;
}

/* Returns how many words it used. */
static int parse_option(struct config *config, char *const *words, struct error *err)
{
    const char *word = strcmp(words[0], "-h") == 0 ? "--help" : words[0];
    const char *equals = strchr(word, '=');
    const struct option_row *row =
        starts_with(word, "--") ? find_row(config->command, word + 2) : NULL;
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
    return apply(config, row, arena_string(&config->arena, text.bytes), err);
}

static int recall_option(struct config *config, const char *name, json_t *value, struct error *err)
{
    const struct option_row *row = find_row(~0U, name);
    if (!row || !row->is_recorded || strchr(name, '='))
        return error_set(err, -EINVAL, "\"%s\" is no option that a case can hold", name);
    if (!row->is_list)
        return setting_find(&config->recorded, name) ? 0 : recall_value(config, row, value, err);
    if (!json_is_array(value))
        return error_set(err, -EINVAL, "\"%s\" must be a list", name);

    /* The command line's come last, and so win. */
    struct word_list *list = option_field(row, config);
    AUTO(free) const char **given = list->items;
    *list = (struct word_list){0};
    size_t kept = 0;
    for (EACH_ITEM(setting, config->recorded))
        if (strcmp(setting->name, name) != 0)
            config->recorded.items[kept++] = *setting;
    config->recorded.count = kept;
    int r = 0;
    for (size_t i = 0; r == 0 && i < json_array_size(value); i++)
        r = recall_value(config, row, json_array_get(value, i), err);
    for (const char **word = given; r == 0 && word && *word; word++)
        r = apply(config, row, *word, err);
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
