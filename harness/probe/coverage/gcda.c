#include "harness/probe/coverage/gcda.h"

#include <string.h>
#include <sys/param.h>

/* A file is a header and records, each a tag, a length and data, all in 32-bit words. */
static const uint32_t magic = 0x67636461;
static const uint32_t summary_tag = 0xa1000000;
static const uint32_t function_tag = 0x01000000;
static const uint32_t arcs_tag = 0x01a10000;
/* Of -fcondition-coverage and -fpath-coverage, whose counters are sets of bits. */
static const uint32_t conditions_tag = 0x01b10000;
static const uint32_t paths_tag = 0x01b30000;

enum { WORD = 4, COUNTER = 8, RECORD_HEAD = 8 };
/* Far more than a function can have; the length of an all-zero record is otherwise unchecked. */
enum { LARGEST_RECORD = 64 << 20 };

struct reader {
    const struct text *file;
    size_t at;
    size_t unit; /* of a record's length */
    bool broken;
};

struct record {
    uint32_t tag;
    size_t size;
    const char *data; /* NULL for zeros */
    const char *start, *end;
};

static uint32_t word_at(const char *bytes)
{
    uint32_t word = 0;
    memcpy(&word, bytes, sizeof word);
    return word;
}

/* GCC 12, whose version reads "B2", added a checksum to the header, and counts in bytes. */
static struct reader reader_of(const struct text *file)
{
    if (file->length < 3 * (size_t)WORD || word_at(file->bytes) != magic)
        return (struct reader){.file = file, .broken = true};
    const bool modern = word_at(file->bytes + WORD) >> 16 >= ('B' << 8 | '2');
    const size_t header = (size_t)(3 + modern) * WORD;
    return (struct reader){file, header, modern ? 1 : WORD, file->length < header};
}

/* False at the end, which is a tag of 0, and in a broken file. */
static bool read_record(struct reader *reader, struct record *out)
{
    const size_t left = reader->broken ? 0 : reader->file->length - reader->at;
    const char *start = text_string(reader->file) + (reader->broken ? 0 : reader->at);
    if (left >= WORD && word_at(start) == 0)
        return false;
    reader->broken = left < RECORD_HEAD;
    if (reader->broken)
        return false;
    /* A negative length stands for that many zeros. */
    const int64_t length = (int32_t)word_at(start + WORD);
    const size_t size = (size_t)(length < 0 ? -length : length) * reader->unit;
    const size_t taken = RECORD_HEAD + (length < 0 ? 0 : size);
    reader->broken = taken > left || size > LARGEST_RECORD;
    if (reader->broken)
        return false;
    *out = (struct record){word_at(start), size, length < 0 ? NULL : start + RECORD_HEAD, start,
                           start + taken};
    reader->at += taken;
    return true;
}

bool gcda_is_valid(const struct text *file)
{
    struct reader reader = reader_of(file);
    for (struct record record; read_record(&reader, &record);) {
    }
    return !reader.broken;
}

static void add_numbers(const struct record *from, char *to, size_t width)
{
    for (size_t at = 0; at + width <= from->size; at += width) {
        uint64_t a = 0;
        uint64_t b = 0;
        memcpy(&a, from->data + at, width);
        memcpy(&b, to + at, width);
        b = from->tag == conditions_tag || from->tag == paths_tag ? a | b : a + b;
        memcpy(to + at, &b, width);
    }
}

/* Value profiles, which --coverage does not make, keep the newer record. */
static bool add_record(const struct record *older, const struct record *newer, struct text *out)
{
    const bool counts =
        newer->tag == arcs_tag || newer->tag == conditions_tag || newer->tag == paths_tag;
    const bool sums = counts || (newer->tag == summary_tag && newer->size == 2 * (size_t)WORD);
    if (older->tag != newer->tag ||
        ((sums || newer->tag == function_tag) && older->size != newer->size))
        return false;
    if (newer->tag == function_tag &&
        memcmp(older->start, newer->start,
               (size_t)MIN(older->end - older->start, newer->end - newer->start)) != 0)
        return false;
    const struct record *copied = sums && !newer->data ? older : newer;
    text_add_bytes(out, copied->start, (size_t)(copied->end - copied->start));
    if (sums && older->data && newer->data)
        add_numbers(older, out->bytes + out->length - newer->size, counts ? COUNTER : WORD);
    return true;
}

bool gcda_add(const struct text *older, const struct text *newer, struct text *out)
{
    struct reader a = reader_of(older);
    struct reader b = reader_of(newer);
    if (a.broken || b.broken || a.at != b.at || memcmp(older->bytes, newer->bytes, b.at) != 0)
        return false;
    text_add_bytes(out, newer->bytes, b.at);
    struct record from_older;
    struct record from_newer;
    while (read_record(&b, &from_newer))
        if (!read_record(&a, &from_older) || !add_record(&from_older, &from_newer, out))
            return false;
    if (read_record(&a, &from_older) || a.broken || b.broken)
        return false;
    text_add_bytes(out, newer->bytes + b.at, newer->length - b.at);
    return true;
}
