#include "harness/base/ranges.h"

#include <string.h>
#include <sys/param.h>

static size_t first_ending_from(const struct ranges *ranges, uint64_t number)
{
    size_t low = 0;
    for (size_t high = ranges->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (ranges->items[middle].end < number)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void ranges_add(struct ranges *ranges, struct range range)
{
    if (range.from >= range.end)
        return;
    const size_t first = first_ending_from(ranges, range.from);
    size_t past = first;
    for (; past < ranges->count && ranges->items[past].from <= range.end; past++)
        range = (struct range){MIN(range.from, ranges->items[past].from),
                               MAX(range.end, ranges->items[past].end)};
    const size_t later = ranges->count - past;
    ARRAY_PUSH(*ranges, range);
    memmove(ranges->items + first + 1, ranges->items + past, later * sizeof range);
    ranges->items[first] = range;
    ranges->count = first + 1 + later;
}

struct range ranges_gap(const struct ranges *ranges, struct range within)
{
    size_t next = first_ending_from(ranges, within.from);
    if (next < ranges->count && ranges->items[next].from <= within.from)
        within.from = ranges->items[next++].end;
    if (next < ranges->count)
        within.end = MIN(within.end, ranges->items[next].from);
    return (struct range){MIN(within.from, within.end), within.end};
}

void ranges_add_all(struct ranges *ranges, const struct ranges *more)
{
    for (EACH_ITEM(range, *more))
        ranges_add(ranges, *range);
}

static const struct codec range_codec = {CODEC_CUSTOM, sizeof(struct range),
                                         .custom = &number_pair};
const struct codec ranges_codec = {CODEC_LIST, sizeof(struct ranges), .item = &range_codec};
