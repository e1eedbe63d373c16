#include "harness/sweep/compare/difference.h"

#include <inttypes.h>
#include <sys/param.h>

/* So that a finding fits on a screen. */
enum { FILES_SHOWN = 5, BYTES_BEFORE = 20, BYTES_SHOWN = 60 };

static void add_excerpt(struct text *out, const char *label, struct mapped_file file, size_t from)
{
    text_format(out, "    %s ", label);
    text_add_quoted(out, file.bytes + from, file.size - from, BYTES_SHOWN);
    text_add(out, "\n");
}

static void compare_bytes(struct text *out, struct mapped_file wanted, struct mapped_file got)
{
    size_t same = 0;
    while (same < MIN(wanted.size, got.size) && wanted.bytes[same] == got.bytes[same])
        same++;
    if (same == got.size) {
        text_format(out, " is cut short: %zu of %zu bytes\n", got.size, wanted.size);
        return;
    }
    text_format(out, " differs from byte %zu on, and has %zu bytes", same + 1, got.size);
    if (got.size != wanted.size)
        text_format(out, " instead of %zu", wanted.size);
    text_add(out, "\n");
    size_t from = same;
    while (from > 0 && same - from < BYTES_BEFORE && got.bytes[from - 1] != '\n')
        from--;
    add_excerpt(out, "expected", wanted, from);
    add_excerpt(out, "actual  ", got, from);
    text_add(out, "    if that is right too, use --check or --ignore to say what counts\n");
}

void difference_describe(const struct expectation *expected, const struct expected_file *file,
                         const file_states *files, struct text *out)
{
    const struct file_state *state = MAP_FIND(*files, file->name);
    const struct content got = expected_file_in(file, files);
    text_add_file_title(out, file->name);
    if (got.type == NO_FILE) {
        text_add(out, " is missing\n");
    } else if (file->after.type == NO_FILE) {
        text_add(out, " was not removed\n");
    } else if (!state || got.type != A_FILE || file->after.type != A_FILE) {
        text_add(out, state ? " differs\n" : " was not changed\n");
    } else if (got.size == 0) {
        text_format(out, " is empty, and should hold %" PRIu64 " bytes\n", file->after.size);
    } else if (file->copy_at < 0 || file->varies || file->after.size == 0) {
        text_format(out, " differs: it has %" PRIu64 " bytes, against %" PRIu64 "\n", got.size,
                    file->after.size);
    } else {
        AUTO(mapped_file) struct mapped_file store = file_map(dup(expected->store));
        AUTO(mapped_file) struct mapped_file actual = file_map_path(state->path);
        if (store.bytes && actual.bytes)
            compare_bytes(out, (struct mapped_file){store.bytes + file->copy_at, file->after.size},
                          actual);
        else
            text_add(out, " differs\n");
    }
}

const char *differences_find(const struct expectation *expected, const file_states *files,
                             struct text *out)
{
    const char *first = NULL;
    size_t count = 0;
    for (EACH_VALUE(file, expected->files)) {
        const struct content got = expected_file_in(file, files);
        if (!file->compared || expected_file_allows(file, got) ||
            (file->varies && got.type == file->after.type))
            continue;
        first = first ?: file->name;
        if (count++ < FILES_SHOWN && out)
            difference_describe(expected, file, files, out);
    }
    for (EACH_VALUE(state, *files)) {
        if (state->before.type == NO_FILE || content_equal(state->before, state->after) ||
            MAP_FIND(expected->files, state->name) || !state->compared)
            continue;
        first = first ?: state->name;
        if (count++ < FILES_SHOWN && out) {
            text_add_file_title(out, state->name);
            text_format(out, " was %s, and should have stayed as it was\n",
                        state->after.type == NO_FILE ? "removed" : "changed");
        }
    }
    if (count > FILES_SHOWN && out)
        text_format(out, "and %zu more\n", count - FILES_SHOWN);
    return first;
}

const char *leftover_find(const struct expectation *expected, const file_states *files)
{
    for (EACH_VALUE(file, expected->files))
        if (file->erratic)
            return NULL;
    for (EACH_VALUE(state, *files))
        if (state->before.type == NO_FILE && !MAP_FIND(expected->files, state->name))
            return state->name;
    return NULL;
}
