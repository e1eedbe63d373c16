/* Finds the lost blocks in the agent's ledger. */
#include "harness/probe/leak/leaks.h"

#include "harness/probe/allocation/scope.h"
#include "inject/agent/ledger.h"
#include "inject/process/procfs.h"
#include "inject/process/remote.h"

#include <sys/param.h>

/* Only a sanitizer's shadow is larger. */
static const uint64_t largest_mapping = UINT64_C(1) << 37;

/* The part of a thread's stack below `in_use_from` holds only what returned functions left. */
struct thread_stack {
    uint64_t thread;
    uint64_t in_use_from;
};

struct block_search {
    struct heap_graph graph;
    struct ledger_block *entries;
    size_t entry_count;
    ARRAY(struct thread_stack) stacks;
};

static void auto_block_search(struct block_search *search)
{
    auto_heap_graph(&search->graph);
    free(search->entries);
    free(search->stacks.items);
}

static void read_ledger(struct block_search *search, uint64_t address)
{
    const pid_t pid = search->graph.pid;
    uint32_t last = 0;
    remote_read(pid, address + offsetof(struct ledger, last_block), &last, sizeof last);
    const size_t count = MIN((size_t)last + 1, (size_t)LEDGER_BLOCKS),
                 size = sizeof(struct ledger_block);
    search->entries = xcalloc(count, size);
    search->entry_count =
        remote_read(pid, address + offsetof(struct ledger, blocks), search->entries, count * size) /
        size;
    ARRAY_PUSH(search->graph.ignored, (struct extent){address, address + sizeof(struct ledger)});
}

static bool involves_loader(const struct stack *stack)
{
    for (size_t i = 0; i < stack->depth; i++)
        if (stack->frames[i].module && module_is_loader(stack->frames[i].module))
            return true;
    return false;
}

/*
 * mishap's own blocks hold the model's references, and are ignored. Those of the loader, and those
 * that the C library seems to take for mishap, as after a hook's tail call, count as in use.
 */
static void sort_out_blocks(struct block_search *search, const struct allocations *allocations)
{
    for (size_t i = 0; i < search->entry_count; i++) {
        const struct ledger_block *entry = &search->entries[i];
        if (!entry->address)
            continue;
        const struct extent extent = {entry->address, entry->address + MAX(entry->size, 1U)};
        const struct stack *stack = allocations_stack(allocations, entry->origin);
        const bool is_ours = !stack || allocation_is_ours(stack);
        if (!stack || (is_ours && !module_is_runtime(stack->frames[0].module)))
            ARRAY_PUSH(search->graph.ignored, extent);
        else if (!is_ours && !involves_loader(stack))
            ARRAY_PUSH(search->graph.blocks, (struct reach_block){extent, BLOCK_LOST, i});
    }
}

static void note_stack(struct block_search *search, uint64_t thread, uint64_t in_use_from)
{
    for (size_t i = search->stacks.count; i-- > 0;)
        if (search->stacks.items[i].thread == thread)
            return;
    ARRAY_PUSH(search->stacks, (struct thread_stack){thread, in_use_from});
}

/* The C library keeps the stacks of threads that have ended. Their descriptors are at the top. */
static void note_threads(struct block_search *search, const struct tracer *tracer,
                         const struct thread *asking)
{
    bool knows_all = true;
    for (EACH_THREAD(thread, tracer)) {
        if (thread->process != asking->process || thread == asking)
            continue;
        if (!tracer_freeze(thread)) {
            knows_all &= procfs_is_dead(thread->tid);
            continue;
        }
        uint64_t words[sizeof thread->registers / sizeof(uint64_t)];
        memcpy(words, &thread->registers, sizeof words);
        for (size_t i = 0; i < COUNT_OF(words); i++)
            ARRAY_PUSH(search->graph.registers, words[i]);
        note_stack(search, registers_thread(&thread->registers),
                   registers_sp(&thread->registers) - RED_ZONE_BYTES);
    }
    for (size_t i = 0; knows_all && i < search->graph.blocks.count; i++) {
        const uint64_t thread = search->entries[search->graph.blocks.items[i].number].thread;
        if (thread != registers_thread(&asking->registers))
            note_stack(search, thread, thread);
    }
}

static bool holds(struct extent extent, uint64_t address)
{
    return address >= extent.start && address < extent.end;
}

/* A stack that the program supplied has no guard below it, and may share a mapping with data. */
static void ignore_dead_stack(struct block_search *search, struct extent guarded)
{
    uint64_t end = guarded.end;
    for (EACH_ITEM(stack, search->stacks))
        if (holds(guarded, stack->thread))
            end = MIN(end, holds(guarded, stack->in_use_from) ? stack->in_use_from : guarded.start);
    if (end < guarded.end)
        ARRAY_PUSH(search->graph.ignored, (struct extent){guarded.start, end});
}

static bool note_mappings(struct block_search *search, uint64_t frame)
{
    AUTO(text) struct text listing = {0};
    char *rest = procfs_maps(search->graph.pid, &listing);
    uint64_t guard_end = 0;
    for (struct maps_line line; procfs_next_mapping(&rest, &line);) {
        const struct extent extent = {line.start, line.end};
        const bool is_anonymous = !line.path[0];
        if (line.readable && (line.writable || is_anonymous) &&
            extent.end - extent.start <= largest_mapping)
            ARRAY_PUSH(search->graph.memory, extent);
        if (holds(extent, frame))
            ARRAY_PUSH(search->graph.ignored, (struct extent){extent.start, frame});
        else if (is_anonymous && extent.start == guard_end)
            ignore_dead_stack(search, extent);
        guard_end = is_anonymous && !line.readable ? extent.end : 0;
    }
    return search->graph.memory.count > 0;
}

/* The one to report is the oldest that no other lost block points to. */
static void sum_up(const struct block_search *search, const struct allocations *allocations,
                   struct leak_report *report)
{
    const struct ledger_block *chosen = NULL;
    enum block_state chosen_state = BLOCK_REACHED;
    for (EACH_ITEM(block, search->graph.blocks)) {
        const struct ledger_block *entry = &search->entries[block->number];
        if (block->state == BLOCK_REACHED)
            continue;
        report->blocks++;
        report->bytes += entry->size;
        if (!chosen || block->state < chosen_state ||
            (block->state == chosen_state && entry->serial < chosen->serial))
            chosen = entry, chosen_state = block->state;
    }
    if (chosen)
        report->taken = (struct acquisition){allocations_stack(allocations, chosen->origin),
                                             (int)(chosen->step - 1)};
}

void blocks_find_lost(struct leak_watch *watch, struct thread *thread, uint64_t ledger_address,
                      uint64_t frame)
{
    AUTO(block_search) struct block_search search = {.graph.pid = thread->tid};
    read_ledger(&search, ledger_address);
    sort_out_blocks(&search, watch->allocations);
    if (search.graph.blocks.count == 0)
        return;
    ARRAY_PUSH(search.graph.ignored, watch->history);
    note_threads(&search, engine_tracer(watch->probe.engine), thread);
    if (!note_mappings(&search, frame))
        return;
    reach_trace(&search.graph);
    sum_up(&search, watch->allocations, &watch->report);
}
