#include "harness/report/text_cut.h"

#include "harness/base/console.h"
#include "harness/report/text.h"

#include <inttypes.h>
#include <string.h>

enum { FRAMES = 6, LOST_SHOWN = 4 };

void text_add_operation(struct text *out, const json_t *op)
{
    const char *fate = json_string_at(op, "fate") ?: "lost";
    text_add(out, json_string_at(op, "what") ?: "?");
    if (json_int_at(op, "step") > 0)
        text_format(out, ", in %sstep %" PRId64,
                    json_int_at(op, "recovery") ? "the recovery after " : "",
                    json_int_at(op, "step"));
    if (strcmp(fate, "lost") != 0)
        text_format(out, " (%s)", fate);
}

static void add_operation(struct text *out, const char *title, const json_t *op, bool with_stack)
{
    text_format(out, "  %-7s ", title);
    text_add_operation(out, op);
    text_add(out, "\n");
    if (with_stack)
        text_add_stack(out, json_object_get(op, "stack"), 10, FRAMES);
}

const char *text_cut_disks(const json_t *cut)
{
    if (json_int_at(cut, "lost_count") <= 0)
        return "it can happen on any disk";
    return json_array_size(json_object_get(cut, "disks")) > 1
               ? "it can happen on both disks, ordered (as ext4) and posix"
               : "it can happen on the posix disk; the ordered one (as ext4) does not leave this "
                 "state";
}

void legacy_text_add_cut(struct text *out, const json_t *cut)
{
    if (!json_string_at(cut, "story"))
        return;
    text_format(out, "  " BOLD "%s" PLAIN "\n", json_string_at(cut, "story"));
    const int64_t count = json_int_at(cut, "lost_count");
    const json_t *lost = json_object_get(cut, "lost");
    text_format(out, "  %s\n\n", text_cut_disks(cut));
    size_t shown = 0;
    for (; shown < json_array_size(lost) && shown < LOST_SHOWN; shown++)
        add_operation(out, "lost:", json_array_get(lost, shown), shown == 0);
    if (count > (int64_t)shown)
        text_format(out, "          and %" PRId64 " more\n", count - (int64_t)shown);
    if (json_object_get(cut, "overtaken_by"))
        add_operation(out, "kept:", json_object_get(cut, "overtaken_by"), true);
    text_add(out, shown > 0 ? "\n" : "");
}
