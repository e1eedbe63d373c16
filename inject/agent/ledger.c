#include "inject/agent/ledger.h"

#include "inject/arch/raw_call.h"

#include <stddef.h>
#include <sys/mman.h>
#include <sys/syscall.h>

struct ledger *ledger;

bool ledger_create(void)
{
    void *memory = mmap(NULL, sizeof *ledger, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED || madvise(memory, sizeof *ledger, MADV_WIPEONFORK) < 0)
        return false;
    /* Each runner touches a little of it, and would pay for clearing megabytes. */
    madvise(memory, sizeof *ledger, MADV_NOHUGEPAGE);
    ledger = memory;
    return true;
}

void ledger_lock(void)
{
    while (atomic_exchange_explicit(&ledger->is_locked, true, memory_order_acquire))
        raw_call(SYS_sched_yield, 0, 0, 0, 0, UNTRACED_MARK, 0);
}

void ledger_unlock(void)
{
    atomic_store_explicit(&ledger->is_locked, false, memory_order_release);
}

/* The link that leads to the block, or would. Neighbours get buckets on the same page. */
static uint32_t *link_to(uint64_t address)
{
    uint32_t *link = &ledger->buckets[(address >> 5 ^ address >> 21) % LEDGER_BUCKETS];
    while (*link && ledger->blocks[*link].address != address)
        link = &ledger->blocks[*link].next;
    return link;
}

static uint32_t take_entry(void)
{
    const uint32_t entry = ledger->first_unused;
    if (!entry)
        return ledger->last_block + 1 < LEDGER_BLOCKS ? ++ledger->last_block : 0;
    ledger->first_unused = ledger->blocks[entry].next;
    ledger->blocks[entry].next = 0;
    return entry;
}

void ledger_add(struct ledger_block block)
{
    ledger_lock();
    uint32_t *link = link_to(block.address);
    if (!*link)
        *link = take_entry();
    if (*link) {
        block.next = ledger->blocks[*link].next;
        block.serial = ++ledger->serial;
        ledger->blocks[*link] = block;
    }
    ledger_unlock();
}

bool ledger_remove(const void *address, struct ledger_block *out)
{
    ledger_lock();
    uint32_t *link = link_to((uintptr_t)address);
    const uint32_t entry = *link;
    if (entry) {
        *out = ledger->blocks[entry];
        *link = out->next;
        ledger->blocks[entry] = (struct ledger_block){.next = ledger->first_unused};
        ledger->first_unused = entry;
    }
    ledger_unlock();
    return entry != 0;
}
