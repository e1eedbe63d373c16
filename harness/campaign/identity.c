#include "harness/campaign/identity.h"

#include "harness/base/content.h"
#include "harness/campaign/journal.h"
#include "harness/case/case_file.h"
#include "harness/case/portable.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

enum { FILES_NAMED = 5, SHOWN_BYTES = 200 };

static void set_words(json_t *object, const char *name, const struct word_list *words)
{
    if (words->count > 0)
        json_object_set_new(object, name, json_words(words->items));
}

static void set_word(json_t *object, const char *name, const char *word)
{
    if (word)
        json_object_set_new(object, name, json_pack("[o]", json_exact_string(word)));
}

static void set_number(json_t *object, const char *name, int64_t number, const char *unit)
{
    AUTO(free) char *word = number ? xformat("%" PRId64 "%s", number, unit) : NULL;
    set_word(object, name, word);
}

static void set_parameters(json_t *object, const setting_list *parameters)
{
    struct word_list pairs = {0};
    for (size_t i = 0; i < parameters->count; i++)
        word_list_add(&pairs,
                      xformat("%s=%s", parameters->items[i].name, parameters->items[i].value));
    if (pairs.count > 1)
        qsort(pairs.items, pairs.count, sizeof *pairs.items, compare_strings);
    set_words(object, "set", &pairs);
    auto_words((char ***)&pairs.items);
}

/* By their values and not as they were typed, so that 1s is 1000ms. Each is a list of words. */
static json_t *options_that_matter(const struct config *config)
{
    json_t *all = json_object();
    AUTO(free) char *classes = config->has_classes ? classes_format(config->classes) : NULL;
    set_word(all, "faults", classes);
    for (size_t i = 0; i < config->faults.count; i++)
        json_array_append_new(json_array_in(all, "fault"),
                              json_exact_string(config->faults.items[i].text));
    set_word(all, "disk", config->disk == DISK_POSIX ? "posix" : "ordered");
    set_number(all, "cases", config->cases, "");
    set_number(all, "steps", config->steps, "");
    set_number(all, "min-steps", config->min_steps, "");
    set_number(all, "repeat", config->repeat, "");
    set_number(all, "parallel", config->parallel > 1 ? config->parallel : 0, "");
    set_number(all, "depth", config->depth, "");
    set_parameters(all, &config->set);
    set_word(all, "every-call", config->every_call ? "given" : NULL);
    set_word(all, "no-reuse", config->no_reuse ? "given" : NULL);
    set_word(all, "leaks", config->leaks ? "given" : NULL);
    set_word(all, "check", config->check);
    set_word(all, "stdin", config->input);
    set_words(all, "only", &config->only);
    set_words(all, "skip", &config->skip);
    set_words(all, "also", &config->also);
    set_words(all, "ignore", &config->ignore);
    set_words(all, "env", &config->env);
    set_words(all, "writable", &config->writable);
    set_word(all, "timeout", config->timeout ? duration_exact(config->timeout).text : NULL);
    set_word(all, "net", config->host_network ? "host" : "loopback");
    set_word(all, "sandbox", config->sandbox == SANDBOX_BASIC ? "basic" : NULL);
    set_number(all, "max-output", (int64_t)(config->limits.output >> 10), "K");
    set_number(all, "max-memory", (int64_t)(config->limits.memory >> 10), "K");
    set_number(all, "max-disk", (int64_t)(config->limits.disk >> 10), "K");
    set_number(all, "max-tasks", (int64_t)config->limits.tasks, "");
    return all;
}

json_t *identity_new(const char *kind, const struct config *config, json_t *command)
{
    AUTO(json)
    json_t *identity = json_pack(
        "{s:s,s:i,s:s,s:s,s:I,s:[I,I],s:o,s:o,s:{}}", "record", "campaign", "format",
        JOURNAL_FORMAT, "mishap", MISHAP_VERSION, "kind", kind, "seed", (json_int_t)config->seed,
        "shard", (json_int_t)config->shard.number, (json_int_t)config->shard.count, "command",
        command, "options", options_that_matter(config), "files");
    return case_made_portable(identity);
}

struct shard identity_shard(const json_t *identity)
{
    const json_t *pair = json_object_get(identity, "shard");
    return (struct shard){json_integer_value(json_array_get(pair, 0)),
                          json_integer_value(json_array_get(pair, 1))};
}

int identity_check(const json_t *identity, const char *path, struct error *err)
{
    const int64_t format = json_int_at(identity, "format");
    if (format > JOURNAL_FORMAT)
        return error_set(err, -ENOTSUP,
                         "%s was written by a newer mishap (format %" PRId64
                         "); upgrade to read it",
                         path, format);
    const struct shard shard = identity_shard(identity);
    const char *kind = json_string_at(identity, "kind") ?: "";
    if (!record_is(identity, "campaign") || format < 1 || shard.number < 1 ||
        shard.number > shard.count || shard.count > MOST_SHARDS ||
        !json_is_object(json_object_get(identity, "files")) ||
        (strcmp(kind, "sweep") != 0 && strcmp(kind, "check") != 0))
        return error_set(
            err, -EINVAL,
            "%s is damaged, or is no journal; run its campaign again, without --resume", path);
    return 0;
}

json_t *fingerprint_of(const char *path)
{
    struct stat status;
    if (stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return NULL;
    AUTO(fd) const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    const struct content content = content_of_fd(fd);
    return json_textf("%016" PRIx64 "-%" PRIu64, content.hash, content.size);
}

void fingerprints_add(json_t *files, const char *path)
{
    if (starts_with(path, "/dev/") || starts_with(path, "/proc/"))
        return;
    AUTO(free) char *name = path_from_here(path);
    json_t *hash = utf8_is_valid(name, strlen(name)) ? fingerprint_of(path) : NULL;
    if (hash)
        json_object_set_new(files, name, hash);
}

json_t *fingerprints_renew(json_t *files)
{
    json_t *present = json_object();
    const char *name = NULL;
    json_t *hash = NULL;
    json_object_foreach(files, name, hash)
        json_object_set_new(present, name, fingerprint_of(name) ?: json_null());
    return present;
}

/* What a program reads can vary from run to run, so a file that only one side knows is none. */
void fingerprints_compare(json_t *was, json_t *is, struct text *out)
{
    size_t count = 0;
    const char *name = NULL;
    json_t *hash = NULL;
    json_object_foreach(is, name, hash) {
        const json_t *earlier = json_object_get(was, name);
        if (earlier && !json_equal(earlier, hash) && count++ < FILES_NAMED)
            text_format(out, "\n  the file %.*s %s", SHOWN_BYTES, name,
                        json_is_null(hash) ? "is missing" : "has changed");
    }
    if (count > FILES_NAMED)
        text_format(out, "\n  and so have %zu more", count - FILES_NAMED);
}

static char *in_words(const json_t *value)
{
    if (json_is_integer(value))
        return xformat("%lld", json_integer_value(value));
    if (json_is_string(value))
        return xstrdup(json_string_value(value));
    AUTO(words) char **words = json_read_words(value);
    struct text text = {0};
    for (char **word = words; word && *word; word++) {
        text_add(&text, text.length ? " " : "");
        text_add_shell_word(&text, *word);
    }
    text_add(&text, text.length ? "" : "not given");
    return text_take(&text);
}

static bool compare_member(const json_t *was, const json_t *is, const char *key, const char *title,
                           struct text *out)
{
    const json_t *before = json_object_get(was, key), *after = json_object_get(is, key);
    if ((!before && !after) || json_equal(before, after))
        return false;
    AUTO(free) char *old = in_words(before);
    AUTO(free) char *new = in_words(after);
    text_format(out, "\n  %s has changed: it was %.*s, and is %.*s", title, SHOWN_BYTES, old,
                SHOWN_BYTES, new);
    return true;
}

static void compare_options(json_t *was, json_t *is, struct text *out)
{
    AUTO(json) json_t *all = json_object();
    json_object_update(all, was);
    json_object_update(all, is);
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(all, name, value) {
        AUTO(free) char *title = xformat("the option --%s", name);
        compare_member(was, is, name, title, out);
    }
}

void identity_compare(json_t *was, json_t *is, struct text *out)
{
    if (compare_member(was, is, "kind", "the kind of campaign", out) ||
        compare_member(was, is, "model", "the model", out))
        return;
    compare_member(was, is, "mishap", "the version of mishap", out);
    compare_member(was, is, "command", "the command", out);
    if (json_object_get(was, "program") && json_object_get(is, "program") &&
        !json_equal(json_object_get(was, "program"), json_object_get(is, "program")))
        text_format(out, "\n  the program %.*s has changed", SHOWN_BYTES,
                    json_string_at(is, "program_name") ?: "");
    if (json_object_get(was, "stdin") && json_object_get(is, "stdin") &&
        !json_equal(json_object_get(was, "stdin"), json_object_get(is, "stdin")))
        text_add(out, "\n  the input of --stdin has changed");
    fingerprints_compare(json_object_get(was, "files"), json_object_get(is, "files"), out);
    compare_member(was, is, "seed", "the option --seed", out);
    compare_options(json_object_get(was, "options"), json_object_get(is, "options"), out);
    if (identity_shard(was).count != identity_shard(is).count)
        text_format(out,
                    "\n  the N of --shard K/N has changed: it was %" PRId64 ", and is %" PRId64,
                    identity_shard(was).count, identity_shard(is).count);
}
