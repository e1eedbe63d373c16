/* The part of a finding that explains a kill or a power cut. */
#include "harness/base/console.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"

#include <inttypes.h>
#include <string.h>

/* The first is the one that the story tells of; the others only show the extent. */
enum { LOST_SHOWN = 4 };

void text_add_operation(struct text *out, const struct file_operation *op)
{
    const char *fate = op->fate ?: "lost";
    text_add(out, op->what ?: "?");
    if (op->step > 0)
        text_format(out, ", in %sstep %" PRId64, op->recovery ? "the recovery after " : "",
                    op->step);
    if (strcmp(fate, "lost") != 0)
        text_format(out, " (%s)", fate);
}

static void add_operation(struct text *out, const char *title, const struct file_operation *op,
                          bool with_stack)
{
    text_format(out, "  %-7s ", title);
    text_add_operation(out, op);
    text_add(out, "\n");
    if (with_stack)
        text_add_stack(out, &op->stack, 10, FAULT_FRAMES);
}

const char *text_cut_disks(const struct cut_story *cut)
{
    if (cut->lost_count <= 0)
        return "it can happen on any disk";
    return cut->disks.count > 1
               ? "it can happen on both disks, ordered (as ext4) and posix"
               : "it can happen on the posix disk; the ordered one (as ext4) does not leave this "
                 "state";
}

void text_add_cut(struct text *out, const struct cut_story *given)
{
    if (!given->story)
        return;
    SANITIZED(cut_story, cut, given);
    text_format(out, "  " BOLD "%s" PLAIN "\n  %s\n\n", cut.story, text_cut_disks(&cut));
    size_t shown = 0;
    for (; shown < cut.lost.count && shown < LOST_SHOWN; shown++)
        add_operation(out, "lost:", &cut.lost.items[shown], shown == 0);
    if (cut.lost_count > (int64_t)shown)
        text_format(out, "          and %" PRId64 " more\n", cut.lost_count - (int64_t)shown);
    if (cut.overtaken_by.what)
        add_operation(out, "kept:", &cut.overtaken_by, true);
    text_add(out, shown > 0 ? "\n" : "");
}
