#include "harness/linear/interner.h"

#include "inject/base/hash.h"

enum { FIRST_SLOTS = 16, ALIGNMENT = _Alignof(max_align_t) };

void auto_interner(struct interner *interner)
{
    free(interner->things.items);
    free(interner->slots);
    arena_release(&interner->arena);
    *interner = (struct interner){0};
}

static uint32_t *slot_of(const struct interner *interner, const void *bytes, size_t length,
                         uint32_t hash)
{
    for (size_t at = hash;; at++) {
        uint32_t *slot = &interner->slots[at & (interner->slot_count - 1)];
        if (!*slot)
            return slot;
        const struct interned *thing = &interner->things.items[*slot - 1];
        if (thing->hash == hash && thing->length == length &&
            (interner->equal ? interner->equal(interner, thing->bytes, bytes)
                             : memcmp(thing->bytes, bytes, length) == 0))
            return slot;
    }
}

static void grow(struct interner *interner)
{
    const size_t count = interner->slot_count ? 2 * interner->slot_count : FIRST_SLOTS;
    if (count > UINT32_MAX)
        out_of_memory();
    free(interner->slots);
    interner->bytes += (count - interner->slot_count) * sizeof *interner->slots;
    interner->slots = xcalloc(count, sizeof *interner->slots);
    interner->slot_count = count;
    for (uint32_t number = 0; number < interner->things.count; number++) {
        size_t at = interner->things.items[number].hash;
        while (interner->slots[at & (count - 1)])
            at++;
        interner->slots[at & (count - 1)] = number + 1;
    }
}

uint32_t intern_hashed(struct interner *interner, const void *bytes, size_t length, uint64_t hash)
{
    if (2 * interner->things.count >= interner->slot_count)
        grow(interner);
    uint32_t *slot = slot_of(interner, bytes, length, (uint32_t)hash);
    if (!*slot) {
        char *copy = arena_take(&interner->arena, length + ALIGNMENT);
        copy += -(uintptr_t)copy % ALIGNMENT;
        memcpy(copy, bytes, length);
        copy[length] = '\0';
        ARRAY_PUSH(interner->things, (struct interned){copy, (uint32_t)length, (uint32_t)hash});
        interner->bytes += sizeof(struct interned) + length + ALIGNMENT;
        *slot = (uint32_t)interner->things.count;
    }
    return *slot - 1;
}

uint32_t intern(struct interner *interner, const void *bytes, size_t length)
{
    return intern_hashed(interner, bytes, length, XXH3_64bits(bytes, length));
}

bool interner_find(const struct interner *interner, const void *bytes, size_t length,
                   uint32_t *number)
{
    const uint32_t hash = (uint32_t)XXH3_64bits(bytes, length);
    const uint32_t slot = interner->slots ? *slot_of(interner, bytes, length, hash) : 0;
    if (slot)
        *number = slot - 1;
    return slot != 0;
}
