#include "inject/agent/watch.h"

#include "inject/agent/counting.h"
#include "inject/arch/raw_call.h"

#include <fcntl.h>
#include <limits.h>
#include <stddef.h>
#include <sys/mman.h>

static const struct agent_table *table;
static struct agent_counts *counts;
static _Atomic uint32_t layout; /* 0 until the tracer has looked */
static _Atomic bool connected;

static long ask(enum agent_request request, uint64_t first, uint64_t second, uint64_t third)
{
    const long answer = raw_call(AGENT_CALL, request, (long)first, (long)second, (long)third, 0, 0);
    atomic_store_explicit(&connected, answer >= 0, memory_order_relaxed);
    return answer;
}

/* By hand, because a sanitizer that intercepts the string functions may not be ready yet. */
static long open_shared(const char *agent_path)
{
    char path[PATH_MAX + sizeof AGENT_SHARED_SUFFIX];
    volatile char *end = path;
    while (*agent_path && end < path + PATH_MAX)
        *end++ = *agent_path++;
    for (size_t i = 0; i < sizeof AGENT_SHARED_SUFFIX; i++)
        *end++ = AGENT_SHARED_SUFFIX[i];
    return raw_call(SYS_openat, AT_FDCWD, (long)path, O_RDWR | O_CLOEXEC, 0, UNTRACED_MARK, 0);
}

void watch_start(const char *agent_path, bool is_reached)
{
    const long fd = open_shared(agent_path);
    if (fd < 0)
        return;
    const long address =
        raw_call(SYS_mmap, 0, sizeof(struct agent_shared), PROT_READ, MAP_SHARED, fd, 0);
    raw_call(SYS_close, fd, 0, 0, 0, UNTRACED_MARK, 0);
    if (address < 0)
        return;
    struct agent_shared *shared = (struct agent_shared *)address;
    table = &shared->table;
    counts = &shared->counts;
    if (raw_call(SYS_mprotect, (long)counts, sizeof *counts, PROT_READ | PROT_WRITE, 0,
                 UNTRACED_MARK, 0) == 0)
        ask(AGENT_HELLO, is_reached, 0, 0);
}

bool watch_connect(void)
{
    connected = table != NULL;
    return table != NULL;
}

void watch_enter_step(int lane, uint32_t step)
{
    if (lane > 0)
        counts->lanes[lane].thread = (int32_t)raw_call(SYS_gettid, 0, 0, 0, 0, UNTRACED_MARK, 0);
    counts->lanes[lane].step = step;
}

/* A thread that is no branch's works for the first that is in a step. */
static uint32_t present_step(void)
{
    uint32_t step = counts->lanes[0].step;
    if (step)
        return step;
    for (int lane = 1; lane < AGENT_LANES && !step; lane++)
        step = counts->lanes[lane].step;
    const long thread = step ? raw_call(SYS_gettid, 0, 0, 0, 0, UNTRACED_MARK, 0) : 0;
    for (int lane = 1; lane < AGENT_LANES && step; lane++)
        if (counts->lanes[lane].thread == thread)
            return counts->lanes[lane].step;
    return step;
}

bool watch_is_on(void)
{
    return connected && (table->recording || table->live_rules || table->persisting_rules);
}

/*
 * The paths that were taken last, by where the frame lay. Following links makes each load wait for
 * the one before, while guesses are checked side by side. Any guess is safe, as it is checked.
 */
enum { PATH_BITS = 3, PATH_LENGTH = 32 };
static _Atomic uint32_t recent_paths[1 << PATH_BITS][PATH_LENGTH];

static uint32_t child_of(uint32_t parent, uint64_t word, _Atomic uint32_t *guess)
{
    uint32_t node = atomic_load_explicit(guess, memory_order_acquire) % AGENT_NODES;
    if (__builtin_expect(table->nodes[node].parent == parent && table->nodes[node].word == word, 1))
        return node;
    const agent_link *link = NULL;
    node = agent_find_child(table, parent, word, &link);
    atomic_store_explicit(guess, node, memory_order_release);
    return node;
}

/* Each word that matches proves that the frame which holds the next one exists. */
static bool recognise(enum allocator allocator, const uint64_t *frame, uint32_t *origin)
{
    const agent_link *link = NULL;
    uint32_t node = agent_find_child(table, 0, agent_root(layout, allocator), &link);
    _Atomic uint32_t *path = recent_paths[agent_hash((uintptr_t)frame) >> (64 - PATH_BITS)];
    uint64_t word = frame[FRAME_RETURN_OFFSET / sizeof *frame];
    for (size_t depth = 0; node && (node = child_of(node, word, &path[depth++ % PATH_LENGTH]));) {
        const struct stack_probe probe = table->nodes[node].probe;
        if (probe.kind == PROBE_LEAF) {
            *origin = probe.operand;
            return true;
        }
        word = frame[probe.operand / sizeof *frame];
        if (probe.kind == PROBE_DISTANCE)
            word = agent_distance((uintptr_t)frame, word);
    }
    return false;
}

static bool learn(enum allocator allocator, const uint64_t *frame, uint32_t *origin)
{
    const long answer = ask(AGENT_LEARN, allocator, (uintptr_t)frame, 0);
    if (answer < 0)
        return false;
    layout = (uint32_t)(answer >> 32);
    *origin = (uint32_t)answer;
    return true;
}

const struct agent_rule *watch_allocation(enum allocator allocator, const uint64_t *frame)
{
    const uint32_t step = table->has_steps ? present_step() : 0;
    uint32_t origin = 0;
    if ((table->has_steps && !step) || !agent_counts_in(table, step) ||
        (!recognise(allocator, frame, &origin) && !learn(allocator, frame, &origin)))
        return NULL;
    const struct agent_due due = agent_count(table, counts, step, origin);
    if (due.rule < 0 ||
        ask(AGENT_STRIKE, (uint64_t)step << 32 | origin, (uint64_t)due.rule, due.occurrence) <= 0)
        return NULL;
    return table->rules[due.rule].fails ? &table->rules[due.rule] : NULL;
}

bool watch_place(enum allocator allocator, const uint64_t *frame, uint32_t *origin, uint32_t *step)
{
    *step = present_step();
    return recognise(allocator, frame, origin) || learn(allocator, frame, origin);
}

void watch_ask_for_leaks(const struct ledger *held, const void *frame)
{
    ask(AGENT_FIND_LEAKS, (uintptr_t)held, (uintptr_t)frame, 0);
}
