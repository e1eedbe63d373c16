#include "harness/cli/options.h"

#include "harness/cli/option_table.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <sched.h>
#include <sys/param.h>
#include <sys/random.h>

void word_list_add(struct word_list *list, const char *word)
{
    list->items = xrealloc(list->items, (list->count + 2) * sizeof *list->items);
    list->items[list->count++] = word;
    list->items[list->count] = NULL;
}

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

static int unknown_option(const struct options *options, const char *word, struct error *err)
{
    const char *name = word + strspn(word, "-");
    AUTO(free) char *typed = xstrndup(name, strcspn(name, "="));
    struct suggestion suggestion = {.typed = typed};
    for (const struct option_row *row = option_table; row->name; row++)
        if (row->commands & options->command)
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

static void record(struct options *options, const struct option_row *row, const char *value)
{
    json_t *entry = value ? json_exact_string(value) : json_true();
    if (row->keeping != RECORDED_AS_LIST) {
        json_object_set_new(options->recorded, row->name, entry);
        return;
    }
    if (!json_object_get(options->recorded, row->name))
        json_object_set_new(options->recorded, row->name, json_array());
    json_array_append_new(json_object_get(options->recorded, row->name), entry);
}

static int apply(struct options *options, const struct option_row *row, const char *value,
                 struct error *err)
{
    const int r = row->parse(row, value, options, err);
    if (r < 0)
        return error_prefix(err, r, "--%s", row->name);
    if (row->keeping != NOT_RECORDED)
        record(options, row, value);
    return 0;
}

/* Returns how many words it used. */
static int parse_option(struct options *options, char *const *words, struct error *err)
{
    const char *word = strcmp(words[0], "-h") == 0 ? "--help" : words[0];
    const char *equals = strchr(word, '=');
    const struct option_row *row =
        starts_with(word, "--") ? find_row_of(options->command, word + 2, strcspn(word + 2, "="))
                                : NULL;
    if (!row)
        return unknown_option(options, word, err);
    if (!row->value && equals)
        return error_set(err, -EINVAL, "--%s takes no value", row->name);
    if (row->value && !equals && (!words[1] || strcmp(words[1], "--") == 0))
        return error_set(err, -EINVAL, "--%s needs a value: --%s %s", row->name, row->name,
                         row->value);
    const int r = apply(options, row, equals ? equals + 1 : row->value ? words[1] : NULL, err);
    return r < 0 ? r : 1 + (row->value && !equals);
}

static int64_t usable_processors(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? MIN(CPU_COUNT(&allowed), MAX_JOBS)
                                                               : 1;
}

int options_parse(struct options *options, enum command command, char *const *argv,
                  struct error *err)
{
    *options = (struct options){
        .command = command,
        .recorded = json_object(),
        .set = json_object(),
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
            word_list_add(&options->operands, *argv);
            only_operands |= (command & COMMANDS_WITH_A_PROGRAM) != 0;
        } else if (strcmp(*argv, "--") == 0) {
            only_operands = true;
        } else {
            used = parse_option(options, argv, err);
        }
        if (used < 0)
            return used;
        argv += used;
    }
    uint32_t entropy = (uint32_t)clock_now();
    /* Where nothing is random, the same input gives the same bytes. */
    if (!options->has_seed && option_applies("seed", command)) {
        getentropy(&entropy, sizeof entropy);
        options->seed = entropy % 1000000000;
    }
    return 0;
}

static int recall_value(struct options *options, const struct option_row *row, const json_t *value,
                        struct error *err)
{
    AUTO(text) struct text text = {0};
    if (row->value ? !json_read_exact(value, &text) : !json_is_true(value))
        return error_set(err, -EINVAL, "\"%s\" must be %s", row->name,
                         row->value ? "a string" : "true");
    if (!row->value)
        return apply(options, row, NULL, err);
    ARRAY_PUSH(options->owned, text_take(&text));
    return apply(options, row, options->owned.items[options->owned.count - 1], err);
}

static int recall_option(struct options *options, const char *name, json_t *value,
                         struct error *err)
{
    const struct option_row *row = find_row(name, strlen(name));
    if (!row || row->keeping == NOT_RECORDED)
        return error_set(err, -EINVAL, "\"%s\" is no option that a case can hold", name);
    AUTO(json) json_t *given = json_incref(json_object_get(options->recorded, name));
    if (row->keeping == RECORDED)
        return given ? 0 : recall_value(options, row, value, err);
    if (!json_is_array(value))
        return error_set(err, -EINVAL, "\"%s\" must be a list", name);

    /* The command line's come last, and so win. */
    AUTO(json) json_t *all = json_copy(value);
    if (given)
        json_array_extend(all, given);
    json_object_del(options->recorded, name);
    ((struct word_list *)option_field(row, options))->count = 0;
    int r = 0;
    for (size_t i = 0; r == 0 && i < json_array_size(all); i++)
        r = recall_value(options, row, json_array_get(all, i), err);
    return r;
}

int options_recall(struct options *options, json_t *recorded, struct error *err)
{
    if (recorded && !json_is_object(recorded))
        return error_set(err, -EINVAL, "\"options\" must be an object");
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(recorded, name, value)
        if (recall_option(options, name, value, err) < 0)
            return error_prefix(err, -EINVAL, "\"options\"");
    return 0;
}

void auto_options(struct options *options)
{
    for (const struct option_row *row = option_table; row->name; row++)
        if (row->is_list)
            free(STEAL(((struct word_list *)option_field(row, options))->items));
    for (size_t i = 0; i < options->owned.count; i++)
        free(options->owned.items[i]);
    free(options->owned.items);
    free(options->operands.items);
    json_decref(options->recorded);
    json_decref(options->set);
    *options = (struct options){0};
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
