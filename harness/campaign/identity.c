#include "harness/campaign/identity.h"

#include "harness/base/content.h"
#include "harness/case/portable.h"
#include "harness/report/result.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

enum { FILES_NAMED = 5, SHOWN_BYTES = 200 };

static const char *const kind_names[] = {[CAMPAIGN_SWEEP] = "sweep", [CAMPAIGN_CHECK] = "check"};

DEFINE_CODEC(identity, FIELD(identity, format), FIELD(identity, version, .key = "mishap"),
             FIELD_AS(identity, kind, ENUM_OF(kind_names)), FIELD(identity, seed, .always = true),
             FIELD_AS(identity, shard, &shard_codec),
             FIELD_AS(identity, command, LIST_OF(&exact_codec), .always = true),
             FIELD_AS(identity, options, MAP_OF(LIST_OF(&exact_codec))),
             FIELD_AS(identity, files, &fingerprints_codec, .always = true), FIELD(identity, model),
             FIELD(identity, program), FIELD(identity, program_name),
             FIELD(identity, input, .key = "stdin"));

static void add_word(struct identity *identity, const char *option, const char *word)
{
    text_list *words = word ? MAP_AT(identity->options, option) : NULL;
    if (words)
        ARRAY_PUSH(*words, xstrdup(word));
}

static void add_words(struct identity *identity, const char *option, const struct word_list *words)
{
    for (size_t i = 0; i < words->count; i++)
        add_word(identity, option, words->items[i]);
}

static void add_number(struct identity *identity, const char *option, int64_t number,
                       const char *unit)
{
    AUTO(free) char *word = number ? xformat("%" PRId64 "%s", number, unit) : NULL;
    add_word(identity, option, word);
}

static void add_parameters(struct identity *identity, const setting_list *set)
{
    for (size_t i = 0; i < set->count; i++) {
        AUTO(free) char *pair = xformat("%s=%s", set->items[i].name, set->items[i].value);
        add_word(identity, "set", pair);
    }
    const text_list *pairs = MAP_FIND(identity->options, "set");
    if (pairs)
        ARRAY_SORT(*pairs, compare_strings);
}

/* By their values and not as they were typed, so that 1s is 1000ms. */
static void add_options_that_matter(struct identity *all, const struct config *config)
{
    AUTO(free) char *classes = config->has_classes ? classes_format(config->classes) : NULL;
    add_word(all, "faults", classes);
    for (size_t i = 0; i < config->faults.count; i++)
        add_word(all, "fault", config->faults.items[i].text);
    add_word(all, "disk", config->disk == DISK_POSIX ? "posix" : "ordered");
    add_number(all, "cases", config->cases, "");
    add_number(all, "steps", config->steps, "");
    add_number(all, "min-steps", config->min_steps, "");
    add_number(all, "repeat", config->repeat, "");
    add_number(all, "parallel", config->parallel > 1 ? config->parallel : 0, "");
    add_number(all, "depth", config->depth, "");
    add_parameters(all, &config->set);
    add_word(all, "every-call", config->every_call ? "given" : NULL);
    add_word(all, "no-reuse", config->no_reuse ? "given" : NULL);
    add_word(all, "leaks", config->leaks ? "given" : NULL);
    add_word(all, "check", config->check);
    add_word(all, "stdin", config->input);
    add_words(all, "only", &config->only);
    add_words(all, "skip", &config->skip);
    add_words(all, "also", &config->also);
    add_words(all, "ignore", &config->ignore);
    add_words(all, "env", &config->env);
    add_words(all, "writable", &config->writable);
    add_word(all, "timeout", config->timeout ? duration_exact(config->timeout).text : NULL);
    add_word(all, "net", config->host_network ? "host" : "loopback");
    add_word(all, "sandbox", config->sandbox == SANDBOX_BASIC ? "basic" : NULL);
    add_number(all, "max-output", (int64_t)(config->limits.output >> 10), "K");
    add_number(all, "max-memory", (int64_t)(config->limits.memory >> 10), "K");
    add_number(all, "max-disk", (int64_t)(config->limits.disk >> 10), "K");
    add_number(all, "max-tasks", (int64_t)config->limits.tasks, "");
}

struct identity identity_new(enum campaign_kind kind, const struct config *config,
                             const text_list *command)
{
    AUTO(identity)
    struct identity local = {.format = JOURNAL_FORMAT,
                             .seed = config->seed,
                             .version = xstrdup(MISHAP_VERSION),
                             .kind = kind,
                             .shard = config->shard,
                             .command = text_list_copy(command)};
    add_options_that_matter(&local, config);
    AUTO(json) json_t *written = identity_to_json(&local);
    AUTO(json) json_t *portable = case_made_portable(written);
    return identity_from_json(portable);
}

int identity_check(const struct identity *identity, const char *path, struct error *err)
{
    if (identity->format > JOURNAL_FORMAT)
        return error_set(err, -ENOTSUP,
                         "%s was written by a newer mishap (format %" PRId64
                         "); upgrade to read it",
                         path, identity->format);
    const struct shard shard = identity->shard;
    if (identity->format < 1 || !identity->kind || shard.number < 1 || shard.number > shard.count ||
        shard.count > MOST_SHARDS)
        return error_set(
            err, -EINVAL,
            "%s is damaged, or is no journal; run its campaign again, without --resume", path);
    return 0;
}

char *fingerprint_of(const char *path)
{
    struct stat status;
    if (stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return NULL;
    AUTO(fd) const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    const struct content content = content_of_fd(fd);
    return xformat("%016" PRIx64 "-%" PRIu64, content.hash, content.size);
}

void fingerprints_put(fingerprints *files, const char *name, char *hash)
{
    char **place = MAP_AT(*files, name);
    free(*place);
    *place = hash;
}

void fingerprints_add(fingerprints *files, const char *path)
{
    if (starts_with(path, "/dev/") || starts_with(path, "/proc/"))
        return;
    AUTO(free) char *name = path_from_here(path);
    /* A record spells out what is not printable, and such a name would not lead to the file. */
    AUTO(free) char *spelt = spelt_lines(name, strlen(name));
    char *hash = strcmp(name, spelt) == 0 ? fingerprint_of(path) : NULL;
    if (hash)
        fingerprints_put(files, name, hash);
}

fingerprints fingerprints_renew(const fingerprints *files)
{
    fingerprints present = {0};
    for (size_t i = 0; i < files->keys.count; i++)
        fingerprints_put(&present, files->keys.items[i], fingerprint_of(files->keys.items[i]));
    return present;
}

bool texts_differ(const char *was, const char *is)
{
    return was && is ? strcmp(was, is) != 0 : was != is;
}

/* What a program reads can vary from run to run, so a file that only one side knows is none. */
void fingerprints_compare(const fingerprints *was, const fingerprints *is, struct text *out)
{
    size_t count = 0;
    for (size_t i = 0; i < is->keys.count; i++) {
        char *const *earlier = MAP_FIND(*was, is->keys.items[i]);
        if (earlier && texts_differ(*earlier, is->values[i]) && count++ < FILES_NAMED)
            text_format(out, "\n  the file %.*s %s", SHOWN_BYTES, is->keys.items[i],
                        is->values[i] ? "has changed" : "is missing");
    }
    if (count > FILES_NAMED)
        text_format(out, "\n  and so have %zu more", count - FILES_NAMED);
}

static bool compare_texts(const char *was, const char *is, const char *title, struct text *out)
{
    if (texts_differ(was, is))
        text_format(out, "\n  %s has changed: it was %.*s, and is %.*s", title, SHOWN_BYTES,
                    was ?: "not given", SHOWN_BYTES, is ?: "not given");
    return texts_differ(was, is);
}

static void compare_numbers(int64_t was, int64_t is, const char *title, struct text *out)
{
    if (was != is)
        text_format(out, "\n  %s has changed: it was %" PRId64 ", and is %" PRId64, title, was, is);
}

static void compare_words(const text_list *was, const text_list *is, const char *title,
                          struct text *out)
{
    const text_list *const lists[] = {was, is};
    struct text lines[2] = {0};
    for (size_t side = 0; side < COUNT_OF(lists); side++) {
        for (size_t i = 0; lists[side] && i < lists[side]->count; i++) {
            text_add(&lines[side], i ? " " : "");
            text_add_shell_word(&lines[side], lists[side]->items[i] ?: "");
        }
    }
    compare_texts(lines[0].bytes, lines[1].bytes, title, out);
    auto_text(&lines[0]);
    auto_text(&lines[1]);
}

static void compare_options(const struct identity *was, const struct identity *is, struct text *out)
{
    AUTO(key_set) struct key_set names = {0};
    codec_add(&key_set_codec, &names, &was->options.keys);
    codec_add(&key_set_codec, &names, &is->options.keys);
    for (size_t i = 0; i < names.count; i++) {
        AUTO(free) char *title = xformat("the option --%s", names.items[i]);
        compare_words(MAP_FIND(was->options, names.items[i]), MAP_FIND(is->options, names.items[i]),
                      title, out);
    }
}

void identity_compare(const struct identity *was, const struct identity *is, struct text *out)
{
    if (compare_texts(kind_names[was->kind], kind_names[is->kind], "the kind of campaign", out) ||
        compare_texts(was->model, is->model, "the model", out))
        return;
    compare_texts(was->version, is->version, "the version of mishap", out);
    compare_words(&was->command, &is->command, "the command", out);
    if (was->program && is->program && texts_differ(was->program, is->program))
        text_format(out, "\n  the program %.*s has changed", SHOWN_BYTES, is->program_name ?: "");
    if (was->input && is->input && texts_differ(was->input, is->input))
        text_add(out, "\n  the input of --stdin has changed");
    fingerprints_compare(&was->files, &is->files, out);
    compare_numbers(was->seed, is->seed, "the option --seed", out);
    compare_options(was, is, out);
    compare_numbers(was->shard.count, is->shard.count, "the N of --shard K/N", out);
}
