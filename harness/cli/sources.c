/* The files that went into a compiled model. */
#include "harness/campaign/identity.h"
#include "harness/cli/compile.h"
#include "inject/base/file.h"
#include "inject/base/hash.h"

#include <inttypes.h>

/* The list has to fit into a variable of the environment. */
enum { MOST_NAMED = 300 };

static void add_source(fingerprints *files, const char *path)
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

fingerprints sources_fingerprint(const char *listing, char *const *words)
{
    fingerprints files = {0};
    for (; *words; words++)
        add_source(&files, *words);
    AUTO(text) struct text word = {0};
    for (const char *at = listing; *at;) {
        at = read_word(at, &word);
        add_source(&files, text_string(&word));
    }
    if (files.keys.count <= MOST_NAMED)
        return files;
    uint64_t hash = 0;
    for (size_t i = 0; i < files.keys.count; i++)
        hash += hash_text(0, files.values[i]);
    auto_fingerprints(&files);
    fingerprints_put(&files, "(one of the model's sources)", xformat("%016" PRIx64, hash));
    return files;
}
