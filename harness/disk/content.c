#include "harness/disk/content.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

typedef ARRAY(struct extent) extent_list;

/* A sector that a surviving write covers in part. The rest of it went to the disk too. */
struct shared_sector {
    uint64_t start;
    uint32_t op;
};

typedef ARRAY(struct shared_sector) sector_list;

void auto_content(struct content *content)
{
    free(content->extents.items);
}

static struct damage arrival(const struct disk *disk, const struct outcome *outcome, uint32_t op)
{
    const struct damage *damage = outcome_damage(outcome, op);
    return damage ? *damage : (struct damage){op, 0, disk->log->ops.items[op].length, true};
}

/* Settles all but the extents. Returns how many of the node's changes came before the cut. */
static size_t follow_changes(const struct disk *disk, const struct outcome *outcome,
                             const index_list *changes, struct content *out, bool *loses_data)
{
    size_t count = 0;
    for (; count < changes->count && changes->items[count] < outcome->position; count++) {
        const uint32_t index = changes->items[count];
        const struct disk_op *op = &disk->log->ops.items[index];
        const struct damage *damage = outcome_damage(outcome, index);
        *loses_data |= damage && op->kind == OP_WRITE;
        if (damage && damage_is_total(damage))
            continue;
        if (op->kind == OP_ATTRIBUTES && op->sets_time) {
            out->time = &op->time;
        } else if (op->kind == OP_ATTRIBUTES) {
            out->mode = (out->mode & S_IFMT) | (op->mode & ALLPERMS);
        } else {
            out->is_changed = true;
            out->time = NULL;
        }
        if (op->kind == OP_TRUNCATE) {
            out->size = op->length;
            out->original = MIN(out->original, op->length);
        } else if (op->kind == OP_WRITE &&
                   (disk->facts[index].extends || disk->kind == DISK_POSIX)) {
            out->size =
                MAX(out->size, op->offset + (damage && !damage->grows ? damage->to : op->length));
        }
    }
    return count;
}

static int compare_sectors(const void *left, const void *right)
{
    const struct shared_sector *a = left, *b = right;
    return ORDER(a->start, b->start);
}

static void list_shared_sectors(const struct disk *disk, const struct outcome *outcome,
                                const index_list *changes, size_t count, sector_list *out)
{
    for (size_t i = 0; i < count; i++) {
        const uint32_t index = changes->items[i];
        const struct disk_op *op = &disk->log->ops.items[index];
        if (op->kind != OP_WRITE || index <= outcome->damage.items[0].op)
            continue;
        const struct damage arrived = arrival(disk, outcome, index);
        const uint64_t ends[] = {op->offset + arrived.from, op->offset + arrived.to};
        for (size_t end = 0; arrived.to > 0 && end < COUNT_OF(ends); end++)
            if (ends[end] % DISK_SECTOR != 0)
                ARRAY_PUSH(*out,
                           (struct shared_sector){ends[end] - ends[end] % DISK_SECTOR, index});
    }
    ARRAY_SORT(*out, compare_sectors);
}

static uint64_t data_after(uint64_t data, uint64_t skipped)
{
    return data == DATA_ZEROS ? DATA_ZEROS : data + skipped;
}

static void add_piece(extent_list *pieces, const struct disk_op *op, uint64_t start, uint64_t end)
{
    start = MAX(start, op->offset);
    end = MIN(end, op->offset + op->length);
    if (start < end)
        ARRAY_PUSH(*pieces,
                   (struct extent){start, end - start, data_after(op->data, start - op->offset)});
}

static void add_carried(extent_list *pieces, const sector_list *shared, const struct disk_op *op,
                        uint32_t index, uint64_t limit)
{
    size_t low = 0;
    for (size_t high = shared->count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (shared->items[middle].start + DISK_SECTOR <= op->offset)
            low = middle + 1;
        else
            high = middle;
    }
    uint64_t done = 0;
    for (; low < shared->count && shared->items[low].start < op->offset + op->length; low++) {
        const struct shared_sector *sector = &shared->items[low];
        if (sector->op <= index || sector->start < done)
            continue;
        done = sector->start + DISK_SECTOR;
        add_piece(pieces, op, sector->start, MIN(done, limit));
    }
}

/* Newest first. A page that is written again and again is listed about once. */
static void list_pieces(const struct disk *disk, const struct outcome *outcome,
                        const index_list *changes, size_t count, const sector_list *shared,
                        uint64_t limit, extent_list *pieces)
{
    enum { REMEMBERED = 1021 };
    struct {
        uint64_t start, end;
    } covered[REMEMBERED] = {0};
    for (size_t i = count; i-- > 0 && limit > 0;) {
        const uint32_t index = changes->items[i];
        const struct disk_op *op = &disk->log->ops.items[index];
        const bool is_damaged = outcome_damage(outcome, index) != NULL;
        if (op->kind == OP_TRUNCATE && !is_damaged)
            limit = MIN(limit, op->length);
        if (op->kind != OP_WRITE)
            continue;
        if (is_damaged)
            add_carried(pieces, shared, op, index, limit);
        const struct damage arrived = arrival(disk, outcome, index);
        const uint64_t start = op->offset + arrived.from;
        const uint64_t end = MIN(op->offset + arrived.to, limit);
        __typeof__(&covered[0]) seen = &covered[start % REMEMBERED];
        if (start >= end || (seen->start == start && seen->end >= end))
            continue;
        seen->start = start, seen->end = end;
        add_piece(pieces, op, start, end);
    }
}

static void append_extent(struct content *content, struct extent extent)
{
    const size_t count = content->extents.count;
    struct extent *last = count ? &content->extents.items[count - 1] : NULL;
    if (count > 0 && last->offset + last->length == extent.offset &&
        data_after(last->data, last->length) == extent.data)
        last->length += extent.length;
    else
        ARRAY_PUSH(content->extents, extent);
}

static int compare_offsets(const void *left, const void *right)
{
    return ORDER(*(const uint64_t *)left, *(const uint64_t *)right);
}

static size_t first_bare(size_t *skip, size_t cell)
{
    while (skip[cell] != cell)
        cell = skip[cell] = skip[skip[cell]];
    return cell;
}

/* The ends of all pieces divide the file into cells, and each goes to the newest piece on it. */
static void overlay_pieces(const extent_list *pieces, struct content *out)
{
    AUTO(free) uint64_t *edges = xcalloc(2 * pieces->count, sizeof *edges);
    for (size_t i = 0; i < pieces->count; i++) {
        edges[2 * i] = pieces->items[i].offset;
        edges[2 * i + 1] = pieces->items[i].offset + pieces->items[i].length;
    }
    qsort(edges, 2 * pieces->count, sizeof *edges, compare_offsets);
    size_t count = 1;
    for (size_t i = 1; i < 2 * pieces->count; i++)
        if (edges[i] != edges[count - 1])
            edges[count++] = edges[i];

    AUTO(free) size_t *skip = xcalloc(count, sizeof *skip);
    AUTO(free) const struct extent **owners = xcalloc(count, sizeof *owners);
    for (size_t cell = 0; cell < count; cell++)
        skip[cell] = cell;
    for (EACH_ITEM(piece, *pieces)) {
        const uint64_t *first =
            bsearch(&piece->offset, edges, count, sizeof *edges, compare_offsets);
        for (size_t cell = first_bare(skip, (size_t)(first - edges));
             edges[cell] < piece->offset + piece->length; cell = first_bare(skip, cell)) {
            owners[cell] = piece;
            skip[cell] = cell + 1;
        }
    }
    for (size_t cell = 0; cell + 1 < count; cell++) {
        const struct extent *piece = owners[cell];
        if (piece)
            append_extent(out,
                          (struct extent){edges[cell], edges[cell + 1] - edges[cell],
                                          data_after(piece->data, edges[cell] - piece->offset)});
    }
}

static bool were_appended(const extent_list *pieces)
{
    for (size_t i = 1; i < pieces->count; i++)
        if (pieces->items[i].offset + pieces->items[i].length > pieces->items[i - 1].offset)
            return false;
    return true;
}

void content_of(const struct disk *disk, const struct outcome *outcome, node_id node,
                struct content *out)
{
    const struct disk_node *start = disk_log_node(disk->log, node);
    *out = (struct content){start->size, start->size, out->extents, .mode = start->mode};
    out->extents.count = 0;
    const index_list *changes = &disk->nodes[node].changes;
    bool loses_data = false;
    const size_t count = follow_changes(disk, outcome, changes, out, &loses_data);
    if (!out->is_changed)
        return;

    AUTO(array) sector_list shared = {0};
    if (loses_data)
        list_shared_sectors(disk, outcome, changes, count, &shared);
    AUTO(array) extent_list pieces = {0};
    list_pieces(disk, outcome, changes, count, &shared, out->size, &pieces);
    if (were_appended(&pieces))
        for (size_t i = pieces.count; i-- > 0;)
            append_extent(out, pieces.items[i]);
    else
        overlay_pieces(&pieces, out);
}

/* Returns how many bytes it got, which may be fewer than asked for. */
static ssize_t data_read(struct data_reader *reader, uint64_t at, char *bytes, size_t length)
{
    enum { WORTH_A_CALL = 4096 };
    if (at < reader->start || at >= reader->start + reader->length) {
        if (length >= WORTH_A_CALL)
            return pread(reader->fd, bytes, length, (off_t)at);
        const ssize_t got = pread(reader->fd, reader->window, sizeof reader->window, (off_t)at);
        if (got <= 0)
            return got;
        reader->start = at, reader->length = (size_t)got;
    }
    length = MIN(length, reader->start + reader->length - at);
    memcpy(bytes, reader->window + (at - reader->start), length);
    return (ssize_t)length;
}

ssize_t content_read(struct content_walk *walk, struct data_reader *reader, char *bytes,
                     size_t capacity, uint64_t *offset, struct error *err)
{
    size_t filled = 0;
    while (filled < capacity && walk->next < walk->content->extents.count) {
        const struct extent *extent = &walk->content->extents.items[walk->next];
        if (extent->data == DATA_ZEROS || walk->done == extent->length) {
            walk->next++, walk->done = 0;
            continue;
        }
        if (filled == 0)
            *offset = extent->offset + walk->done;
        else if (*offset + filled != extent->offset + walk->done)
            break;
        const ssize_t got = data_read(reader, extent->data + walk->done, bytes + filled,
                                      MIN(capacity - filled, extent->length - walk->done));
        if (got == 0)
            errno = EIO;
        if (got <= 0)
            return error_errno(err, "cannot read back what the run wrote");
        filled += (size_t)got, walk->done += (uint64_t)got;
    }
    return (ssize_t)filled;
}
