#include "harness/probe/leak/reach.h"

#include "inject/arch/machine.h"
#include "inject/process/procfs.h"
#include "inject/process/remote.h"

#include <fcntl.h>
#include <sys/param.h>

enum { WORD = sizeof(uint64_t), WORDS_AT_ONCE = 8192 };

struct search {
    struct heap_graph *graph;
    struct extent span; /* of all blocks */
    ARRAY(size_t) to_scan;
    const struct reach_block *lost; /* the one being scanned, once all that is in use has been */
    int page_map;
};

/* Blocks start with their extent, so this sorts those too. */
static int compare_starts(const void *left, const void *right)
{
    const struct extent *a = left, *b = right;
    return ORDER(a->start, b->start);
}

static int compare_with_extent(const void *address, const void *element)
{
    const struct extent *extent = element;
    return (*(const uint64_t *)address >= extent->end) -
           (*(const uint64_t *)address < extent->start);
}

static void follow(struct search *search, uint64_t word)
{
    struct reach_block *blocks = search->graph->blocks.items;
    struct reach_block *block = word < search->span.start || word >= search->span.end
                                    ? NULL
                                    : bsearch(&word, blocks, search->graph->blocks.count,
                                              sizeof *blocks, compare_with_extent);
    if (!block || block->state != BLOCK_LOST || block == search->lost)
        return;
    block->state = search->lost ? BLOCK_LOST_WITH_ANOTHER : BLOCK_REACHED;
    if (!search->lost)
        ARRAY_PUSH(search->to_scan, (size_t)(block - blocks));
}

static void scan(struct search *search, struct extent extent)
{
    uint64_t words[WORDS_AT_ONCE];
    for (uint64_t at = roundup(extent.start, sizeof *words); at + WORD <= extent.end;) {
        const size_t read =
            remote_read(search->graph->pid, at, words, MIN(extent.end - at, sizeof words));
        for (size_t i = 0; i < read / WORD; i++)
            follow(search, words[i]);
        at = read >= WORD ? at + read : at - at % PAGE_BYTES + PAGE_BYTES;
    }
}

/* `next` is the first of the ignored extents that may still lie ahead. */
static void scan_around_ignored(struct search *search, struct extent extent, size_t *next)
{
    const struct heap_graph *graph = search->graph;
    for (; *next < graph->ignored.count && graph->ignored.items[*next].start < extent.end;
         ++*next) {
        const struct extent hole = graph->ignored.items[*next];
        scan(search, (struct extent){extent.start, hole.start});
        if (hole.end >= extent.end)
            return;
        extent.start = MAX(extent.start, hole.end);
    }
    scan(search, extent);
}

/* Most of a process's pages have never been touched. Where the kernel does not tell, all count. */
static void scan_touched_pages(struct search *search, struct extent extent, size_t *next)
{
    const uint64_t present_or_swapped = UINT64_C(3) << 62;
    uint64_t entries[WORDS_AT_ONCE];
    for (uint64_t at = extent.start; at < extent.end; at += (uint64_t)WORDS_AT_ONCE * PAGE_BYTES) {
        const size_t count = MIN((extent.end - at) / PAGE_BYTES, COUNT_OF(entries));
        const bool is_told = pread(search->page_map, entries, count * WORD,
                                   (off_t)(at / PAGE_BYTES * WORD)) == (ssize_t)(count * WORD);
        for (size_t first = 0, end = 0; first < count; first = end + 1) {
            for (end = first; end < count && (!is_told || entries[end] & present_or_swapped);)
                end++;
            if (end > first)
                scan_around_ignored(
                    search, (struct extent){at + first * PAGE_BYTES, at + end * PAGE_BYTES}, next);
        }
    }
}

static void scan_roots(struct search *search)
{
    struct heap_graph *graph = search->graph;
    for (EACH_ITEM(block, graph->blocks))
        ARRAY_PUSH(graph->ignored, block->extent);
    ARRAY_SORT(graph->ignored, compare_starts);
    for (size_t i = 0, next = 0; i < graph->memory.count; i++)
        scan_touched_pages(search, graph->memory.items[i], &next);
    for (EACH_ITEM(word, graph->registers))
        follow(search, *word);
}

void reach_trace(struct heap_graph *graph)
{
    struct reach_block *blocks = graph->blocks.items;
    const size_t count = graph->blocks.count;
    if (count == 0)
        return;
    qsort(blocks, count, sizeof *blocks, compare_starts);
    AUTO(fd)
    const int page_map = open(procfs_path(graph->pid, "pagemap").text, O_RDONLY | O_CLOEXEC);
    struct search search = {
        graph, {blocks[0].extent.start, blocks[count - 1].extent.end}, .page_map = page_map};
    scan_roots(&search);
    while (search.to_scan.count > 0)
        scan(&search, blocks[search.to_scan.items[--search.to_scan.count]].extent);
    for (search.lost = blocks; search.lost < blocks + count; search.lost++)
        if (search.lost->state != BLOCK_REACHED)
            scan(&search, search.lost->extent);
    free(search.to_scan.items);
}

void auto_heap_graph(struct heap_graph *graph)
{
    free(graph->blocks.items);
    free(graph->ignored.items);
    free(graph->memory.items);
    free(graph->registers.items);
}
