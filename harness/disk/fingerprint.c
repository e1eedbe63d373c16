#include "harness/disk/fingerprint.h"

#include "harness/disk/layout.h"
#include "inject/base/hash.h"

#include <sys/param.h>

enum { BLOCK = 4096, REMEMBERED = 4096 };

struct fingerprinter {
    const struct disk *disk;
    struct content content;
    struct data_reader reader;
    struct {
        uint64_t extents, bytes;
    } known[REMEMBERED];
    char run[16 * BLOCK], block[BLOCK];
};

struct fingerprinter *fingerprinter_new(const struct disk *disk)
{
    struct fingerprinter *fingerprinter = xcalloc(1, sizeof *fingerprinter);
    fingerprinter->disk = disk;
    fingerprinter->reader.fd = disk->log->data;
    return fingerprinter;
}

void auto_fingerprinter(struct fingerprinter **fingerprinter)
{
    auto_content(&(*fingerprinter)->content);

    free(*fingerprinter);
}

static uint64_t mix(uint64_t seed, uint64_t value)
{
    return XXH3_64bits_withSeed(&value, sizeof value, seed);
}

/* Written zeros count for nothing, as a hole does. */
static uint64_t take_block(char block[BLOCK], uint64_t number)
{
    if (block[0] == 0 && memcmp(block, block + 1, BLOCK - 1) == 0)
        return 0;
    const uint64_t hash = mix(number, XXH3_64bits(block, BLOCK));
    memset(block, 0, BLOCK);
    return hash;
}

static int hash_written(struct fingerprinter *self, uint64_t *out, struct error *err)
{
    struct content_walk walk = {.content = &self->content};
    uint64_t sum = 0, number = 0, offset = 0;
    ssize_t length = 0;
    while ((length = content_read(&walk, &self->reader, self->run, sizeof self->run, &offset,
                                  err)) > 0) {
        for (size_t done = 0, part = 0; done < (size_t)length; done += part, offset += part) {
            if (offset / BLOCK != number)
                sum += take_block(self->block, number);
            number = offset / BLOCK;
            part = MIN((size_t)length - done, BLOCK - offset % BLOCK);
            memcpy(self->block + offset % BLOCK, self->run + done, part);
        }
    }
    *out = sum + take_block(self->block, number);
    return (int)length;
}

static uint64_t hash_what_is_original(const struct content *content, node_id node)
{
    uint64_t hash = 0, from = 0;
    for (size_t i = 0; i <= content->extents.count && from < content->original; i++) {
        const struct extent *next = i < content->extents.count ? &content->extents.items[i] : NULL;
        const uint64_t to = MIN(next ? next->offset : UINT64_MAX, content->original);
        if (from < to)
            hash = mix(mix(mix(hash, node), from), to);
        from = next ? next->offset + next->length : to;
    }
    return hash;
}

static int hash_node(struct fingerprinter *self, const struct outcome *outcome, node_id id,
                     uint64_t *out, struct error *err)
{
    const struct disk_node *node = disk_log_node(self->disk->log, id);
    const struct content *content = &self->content;
    content_of(self->disk, outcome, id, &self->content);
    *out = mix(hash_text(content->mode, node->target ?: ""), content->size);
    *out =
        mix(*out, node->original && !S_ISREG(node->mode) ? id : hash_what_is_original(content, id));
    if (content->extents.count == 0)
        return 0;
    const uint64_t key =
        XXH3_64bits(content->extents.items, content->extents.count * sizeof(struct extent));
    __typeof__(&self->known[0]) known = &self->known[key % REMEMBERED];
    const int r = known->extents == key ? 0 : hash_written(self, &known->bytes, err);
    known->extents = key;
    *out += known->bytes;
    return r;
}

int fingerprint(struct fingerprinter *fingerprinter, const struct outcome *outcome, uint64_t *out,
                struct error *err)
{
    const struct disk *disk = fingerprinter->disk;
    AUTO(disk_layout) struct disk_layout layout = {0};
    disk_layout_of(disk, outcome, &layout);
    AUTO(free) uint64_t *paths = xcalloc(layout.places.count + 1, sizeof *paths);
    *out = 0;
    for (size_t i = 0; i < layout.places.count; i++) {
        const struct place *place = &layout.places.items[i];
        paths[i] = place->slot == NO_SLOT
                       ? mix(0, place->node)
                       : hash_text(paths[place->parent], disk->slots.items[place->slot].at.name);
        uint64_t hash = 0;
        const int r = hash_node(fingerprinter, outcome, place->node, &hash, err);
        if (r < 0)
            return r;
        *out += mix(paths[i], hash);
    }
    return 0;
}
