#include "harness/model/runner/queue.h"

#include <string.h>
#include <sys/param.h>

static uint32_t turn_number(struct queue_progress *progress)
{
    const struct turn turn = atomic_load(&progress->turn);
    return turn.number;
}

void queue_note_history(struct queue_progress *progress, enum history_owner owner)
{
    atomic_store(&progress->turn, ((struct turn){turn_number(progress), owner}));
}

static bool archive(struct queue_progress *progress, const struct history_head *head)
{
    const uint32_t number = turn_number(progress);
    const size_t at = progress->archived_at[number];
    const size_t size = atomic_load(&head->used);
    if (at + size > ARCHIVE_BYTES)
        return false;
    memcpy(progress->archive + at, head, size);
    progress->archived_at[number + 1] = (uint32_t)roundup(at + size, (size_t)16);
    atomic_store(&progress->turn, ((struct turn){number + 1, HISTORY_OF_THE_CASE_BEFORE}));
    return true;
}

const struct test_case *queue_take(const struct case_queue *queue, struct queue_progress *progress,
                                   struct history_head *head)
{
    if (turn_number(progress) + 1 >= queue->count || !archive(progress, head))
        step_sync_rest(&head->step_sync);
    return turn_number(progress) < queue->count ? queue->cases[turn_number(progress)] : NULL;
}

struct history_head *queue_archived(struct queue_progress *progress, size_t number)
{
    const size_t at = MIN(progress->archived_at[number], (uint32_t)ARCHIVE_BYTES);
    return (struct history_head *)(progress->archive + at / 16 * 16);
}
