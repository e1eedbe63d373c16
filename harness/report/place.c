#include "harness/report/place.h"

#include "inject/base/file.h"

#include <ctype.h>
#include <string.h>

void auto_place(struct place *place)
{
    free(STEAL(place->path));
}

/* Undoes text_add_printable. */
static char *unspelt(const char *spelt)
{
    struct text bytes = {0};
    for (const char *at = spelt; *at; at++) {
        char byte = *at;
        if (starts_with(at, "\\x") && isxdigit((uint8_t)at[2]) && isxdigit((uint8_t)at[3])) {
            byte = (char)strtol((const char[]){at[2], at[3], '\0'}, NULL, 16);
            at += 3;
        } else if (byte == '\\' && at[1] && strchr("ntr", at[1])) {
            at++;
            byte = (char)(*at == 'n' ? '\n' : *at == 't' ? '\t' : '\r');
        }
        text_add_bytes(&bytes, &byte, 1);
    }
    return text_take(&bytes);
}

static char *find_file(const char *path)
{
    AUTO(free) char *exact = unspelt(path);
    return path_resolve(path) ?: path_resolve(exact);
}

/* Compilers name a file from the build folder, or from where the checkout was at the time. */
static char *find_by_its_end(const char *root, const char *path)
{
    for (const char *end = path; root && end; end = strchr(end, '/')) {
        end += strspn(end, "/");
        AUTO(free) char *candidate = xformat("%s/%s", root, end);
        AUTO(free) char *found = *end ? find_file(candidate) : NULL;
        if (found && path_is_within(found, root))
            return STEAL(found);
    }
    return NULL;
}

static struct place locate(const char *root, const char *path, int64_t line, bool is_source)
{
    struct place place = {.line = line > 0 && line <= INT32_MAX ? line : 0};
    if (!path || !*path)
        return place;
    AUTO(free) char *real = find_file(path);
    if (!real && is_source)
        real = find_by_its_end(root, path);
    place.is_ours = real && root && path_is_within(real, root) && strcmp(real, root) != 0;
    place.path = xstrdup(place.is_ours ? real + strlen(root) + (root[1] != '\0') : real ?: path);
    return place;
}

struct place place_of_frame(const char *root, const struct named_frame *frame)
{
    struct place place = locate(root, frame->file, frame->line, !frame->runtime);
    place.frame = frame;
    return place;
}

/* The first that is offered stays, until one in the checkout comes. */
static void offer(struct place *best, struct place candidate)
{
    const bool is_better = candidate.path && (!best->path || (candidate.is_ours && !best->is_ours));
    auto_place(is_better ? best : &candidate);
    if (is_better)
        *best = candidate;
}

static void offer_stack(struct place *best, const char *root, const named_stack *stack)
{
    for (size_t i = 0; i < stack->count && !best->is_ours; i++)
        if (!stack->items[i].runtime)
            offer(best, place_of_frame(root, &stack->items[i]));
}

struct place place_of_finding(const char *root, const struct finding *finding)
{
    struct place best = {0};
    /* What a power cut lost says more than where the power happened to fail. */
    if (finding->kind != FINDING_CRASH && finding->cut.lost.count > 0)
        offer_stack(&best, root, &finding->cut.lost.items[0].stack);
    offer_stack(&best, root, &finding->stack);
    offer(&best, locate(root, finding->location.file, finding->location.line, true));
    for (size_t i = finding->faults.count; i-- > 0;)
        offer_stack(&best, root, &finding->faults.items[i].stack);
    offer(&best, locate(root, finding->history.file, finding->history.blocked, false));
    offer(&best, locate(root, finding->case_path, 0, false));
    return best;
}
