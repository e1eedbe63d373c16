#include "inject/core/regions.h"

#include "inject/arch/machine.h"
#include "inject/base/file.h"

#include <elf.h>
#include <fcntl.h>
#include <string.h>
#include <sys/param.h>

enum {
    LARGEST_LISTING = 256 << 20, /* smaps takes about 1 KB for each mapping */
    LONGEST_GAP = 64 << 10,      /* of untouched pages that are stored, to save a segment */
    VITAL_STACK = 256 << 10,     /* the innermost frames, which a backtrace needs */
};
/* A larger one is only reserved, as a sanitizer's shadow is, and its page map is slow to read. */
static const uint64_t largest_mapping = UINT64_C(64) << 30;

struct entry {
    struct maps_line place;
    uint32_t flags;
    bool was_written, is_resident, is_excluded;
};

struct planning {
    struct memory_plan *plan;
    int pagemap;
    const uint64_t *stack_pointers;
    size_t stack_count;
};

static void add_region(const struct planning *planning, struct region region)
{
    for (size_t i = 0; i < planning->stack_count; i++) {
        /* After an overflow, the stack pointer lies below the stack. */
        const uint64_t sp = planning->stack_pointers[i] & ~(uint64_t)(PAGE_BYTES - 1);
        if (region.is_vital || sp + VITAL_STACK < region.start ||
            sp >= region.start + region.stored)
            continue;
        const uint64_t cut = MAX(sp, region.start) + VITAL_STACK;
        region.is_vital = true;
        if (cut >= region.start + region.stored)
            break;
        ARRAY_PUSH(planning->plan->regions,
                   (struct region){region.start, cut, cut - region.start, region.flags, true});
        region = (struct region){cut, region.end, region.start + region.stored - cut, region.flags,
                                 false};
    }
    ARRAY_PUSH(planning->plan->regions, region);
}

/* Pages that were never touched take no room. Without the page map, all count as touched. */
static void add_touched_parts(const struct planning *planning, const struct entry *entry)
{
    enum { AT_ONCE = 512 };
    struct region part = {entry->place.start, entry->place.end, .flags = entry->flags};
    uint64_t pages[AT_ONCE];
    for (uint64_t at = part.start, i = 0; at < entry->place.end;
         at += PAGE_BYTES, i = (i + 1) % AT_ONCE) {
        if (i == 0 && pread(planning->pagemap, pages, sizeof pages,
                            (off_t)(at / PAGE_BYTES * sizeof *pages)) <= 0)
            memset(pages, 0xff, sizeof pages);
        const bool is_present_or_swapped = pages[i] >> 62;
        if (!is_present_or_swapped)
            continue;
        if (at - (part.start + part.stored) > LONGEST_GAP) {
            add_region(planning, (struct region){part.start, at, part.stored, part.flags, false});
            part.start = at;
        }
        part.stored = at + PAGE_BYTES - part.start;
    }
    add_region(planning, part);
}

static void add_entry(const struct planning *planning, const struct entry *entry)
{
    const struct maps_line *place = &entry->place;
    const uint64_t size = place->end - place->start;
    const bool is_file =
        place->path[0] == '/' && !(place->shared && place->path[procfs_path_length(place->path)]);
    struct region region = {place->start, place->end, .flags = entry->flags};
    if (is_file)
        ARRAY_PUSH(planning->plan->files, *place);
    if (!(entry->flags & PF_R) || entry->is_excluded || size > largest_mapping)
        return;
    /* Code may hold our breakpoints. A file's first page holds its build id. */
    if (strcmp(place->path, "[vdso]") == 0 ||
        (is_file && entry->was_written && !(entry->flags & PF_X)))
        region.stored = size;
    else if (is_file && place->file_offset == 0)
        region.stored = PAGE_BYTES;
    region.is_vital = region.stored > 0 && region.stored <= VITAL_STACK;
    if (!is_file && !region.stored && entry->is_resident)
        add_touched_parts(planning, entry);
    else
        add_region(planning, region);
}

static bool parse_heading(const char *line, struct entry *out)
{
    struct maps_line heading;
    if (!procfs_parse_mapping(line, &heading))
        return false;
    *out = (struct entry){heading, .flags = (heading.readable ? PF_R : 0U) |
                                            (heading.writable ? PF_W : 0U) |
                                            (heading.executable ? PF_X : 0U)};
    return true;
}

static bool is_above_zero(const char *line, const char *field)
{
    return starts_with(line, field) && strtoull(line + strlen(field), NULL, 10) > 0;
}

static void read_entries(const struct planning *planning)
{
    struct entry entry = {.place.path = ""};
    char *rest = planning->plan->listing.bytes;
    for (const char *line = NULL; (line = strsep(&rest, "\n"));) {
        if (parse_heading(line, &entry))
            continue;
        entry.was_written |= is_above_zero(line, "Anonymous:") || is_above_zero(line, "Swap:");
        entry.is_resident |= is_above_zero(line, "Rss:") || entry.was_written;
        if (starts_with(line, "VmFlags:")) {
            entry.is_excluded = strstr(line, " dd") || strstr(line, " io") || strstr(line, " pf");
            add_entry(planning, &entry);
        }
    }
}

static int compare_importance(const void *left, const void *right)
{
    const struct region *a = left, *b = right;
    return ORDER(b->is_vital, a->is_vital) ?: ORDER(a->stored, b->stored);
}

static int compare_addresses(const void *left, const void *right)
{
    const struct region *a = left, *b = right;
    return ORDER(a->start, b->start);
}

/* What does not fit is left out altogether, since it would otherwise read as zeros. */
static void fit(struct memory_plan *plan, uint64_t limit)
{
    enum { MOST_REGIONS = 60000 }; /* the ELF header counts segments in 16 bits */
    struct region *regions = plan->regions.items;
    ARRAY_SORT(plan->regions, compare_importance);
    size_t kept = 0;
    for (size_t i = 0; i < plan->regions.count; i++) {
        const uint64_t cost = regions[i].stored + sizeof(Elf64_Phdr);
        if (cost > limit || kept == MOST_REGIONS) {
            plan->is_partial = true;
            continue;
        }
        limit -= cost;
        regions[kept++] = regions[i];
    }
    plan->regions.count = kept;
    ARRAY_SORT(plan->regions, compare_addresses);
}

void memory_plan_make(struct memory_plan *plan, pid_t tid, const uint64_t *stack_pointers,
                      size_t count, uint64_t limit)
{
    AUTO(fd) const int pagemap = open(procfs_path(tid, "pagemap").text, O_RDONLY | O_CLOEXEC);
    if (file_read(procfs_path(tid, "smaps").text, LARGEST_LISTING, &plan->listing, NULL) == 0)
        read_entries(&(const struct planning){plan, pagemap, stack_pointers, count});
    fit(plan, limit);
}

void auto_memory_plan(struct memory_plan *plan)
{
    auto_text(&plan->listing);
    free(plan->regions.items);
    free(plan->files.items);
}
