#include "harness/model/state/history.h"

#include "harness/model/state/model_error.h"

#include <string.h>

void history_view(struct history *history, struct history_head *memory,
                  const struct test_case *test)
{
    history->head = memory;
    history->records = (struct step_record *)(memory + 1);
    history->refs = (int64_t *)(history->records + test->step_count + 1 + MH_MAX_BRANCHES);
}

static void clear_from(const struct history *history, const struct test_case *test, size_t start)
{
    const size_t used = (size_t)((char *)(history->refs + test->ref_count) - (char *)history->head);
    memset((char *)history->head + start, 0, used - start);
    atomic_store(&history->head->used, (uint32_t)used);
}

void history_clear(const struct history *history, const struct test_case *test)
{
    clear_from(history, test, 0);
}

void history_renew(struct history *history, struct history_head *memory,
                   const struct test_case *test)
{
    history_view(history, memory, test);
    clear_from(history, test, offsetof(struct history_head, used));
}

struct span history_add(const struct history *history, const void *bytes, size_t length)
{
    const size_t size = (length + 8) & ~(size_t)7;
    if (length > HISTORY_BYTES || atomic_load(&history->head->used) + size > HISTORY_BYTES)
        model_error("one case's results and status take more than %d MiB", HISTORY_BYTES >> 20);
    const uint32_t offset = atomic_fetch_add(&history->head->used, (uint32_t)size);
    char *place = (char *)history->head + offset;
    if (bytes)
        memcpy(place, bytes, length);
    else
        memset(place, 0, length);
    place[length] = '\0';
    return (struct span){offset, (uint32_t)length};
}

struct span history_add_string(const struct history *history, const char *string)
{
    return history_add(history, string, strlen(string));
}

void history_add_failure(const struct history *history, const char *file, int line,
                         const char *identity, const char *message)
{
    struct history_head *head = history->head;
    if (!head->failure.message.offset)
        head->failure = (struct system_failure){history_add_string(history, message),
                                                history_add_string(history, identity),
                                                history_add_string(history, file),
                                                line,
                                                head->stage,
                                                head->position};
}

char *history_bytes(const struct history *history, struct span span)
{
    if (span.offset == 0 || span.offset % 8 || (uint64_t)span.offset + span.length >= HISTORY_BYTES)
        return NULL;
    char *bytes = (char *)history->head + span.offset;
    return bytes[span.length] == '\0' ? bytes : NULL;
}
