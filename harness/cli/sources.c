#include "harness/cli/sources.h"

#include "harness/campaign/identity.h"
#include "inject/base/file.h"
#include "inject/base/hash.h"

#include <inttypes.h>

/* The list has to fit into a variable of the environment. */
enum { MOST_NAMED = 300 };

static void add_source(json_t *files, const char *path)
{
    AUTO(free) char *real = path_resolve(path);
    if (real && !starts_with(real, "/usr/lib") && !starts_with(real, "/lib") &&
        !starts_with(path_base_name(path), "libmishap"))
        fingerprints_add(files, path);
}

/* As make reads it. A word that names no file does no harm. */
static const char *read_word(const char *at, struct text *word)
{
    text_clear(word);
    for (; *at && *at != ' ' && *at != '\n'; at++) {
        at += (at[0] == '\\' && (at[1] == ' ' || at[1] == '#')) || (at[0] == '$' && at[1] == '$');
        text_add_bytes(word, at, 1);
    }
    return at + (*at != '\0');
}

static json_t *as_one(json_t *taken)
{
    AUTO(json) json_t *files = taken;
    uint64_t hash = 0;
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(files, name, value)
        hash += hash_text(0, json_string_value(value));
    return json_pack("{s:o}", "(one of the model's sources)", json_textf("%016" PRIx64, hash));
}

json_t *sources_fingerprint(const char *listing, char *const *words)
{
    json_t *files = json_object();
    for (; *words; words++)
        add_source(files, *words);
    AUTO(text) struct text word = {0};
    for (const char *at = listing; *at;) {
        at = read_word(at, &word);
        add_source(files, text_string(&word));
    }
    return json_object_size(files) > MOST_NAMED ? as_one(files) : files;
}
