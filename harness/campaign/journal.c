#include "harness/campaign/journal.h"

#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "inject/base/hash.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

enum { CHECKSUM_BYTES = 17 }; /* with its space */

/* A kill loses nothing that was written. This bounds what the loss of the machine does. */
static const int64_t sync_interval = 10 * SECOND;

struct checksum {
    char text[CHECKSUM_BYTES + 1];
};

static struct checksum checksum_of(const char *bytes, size_t length)
{
    struct checksum sum;
    snprintf(sum.text, sizeof sum.text, "%016" PRIx64 " ", (uint64_t)XXH3_64bits(bytes, length));
    return sum;
}

/* ---- Reading ---- */

void auto_journal_reader(struct journal_reader *reader)
{
    if (reader->path)
        close(reader->fd);
    free(reader->path);
    auto_text(&reader->buffer);
    *reader = (struct journal_reader){0};
}

int journal_open(struct journal_reader *reader, const char *path, struct error *err)
{
    const int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return error_errno(err, "cannot open %s", path);
    *reader = (struct journal_reader){.path = xstrdup(path), .fd = fd};
    text_add(&reader->buffer, "");
    return 0;
}

/* Returns the length of the next line with its line break, or 0 if no whole one is left. */
static ssize_t find_line(struct journal_reader *reader)
{
    struct text *buffer = &reader->buffer;
    for (size_t searched = reader->used;;) {
        const char *end = memchr(buffer->bytes + searched, '\n', buffer->length - searched);
        if (end)
            return end + 1 - (buffer->bytes + reader->used);
        searched = buffer->length -= reader->used;
        memmove(buffer->bytes, buffer->bytes + reader->used, buffer->length);
        reader->used = 0;
        if (buffer->length > JOURNAL_MAX_RECORD_BYTES)
            return -EFBIG;
        char block[64 << 10];
        const ssize_t got = TEMP_FAILURE_RETRY(read(reader->fd, block, sizeof block));
        if (got <= 0)
            return got < 0 ? -errno : 0;
        text_add_bytes(buffer, block, (size_t)got);
    }
}

static json_t *parse_line(const char *line, size_t length)
{
    while (length > 0 && strchr("\r\n", line[length - 1]) && line[length - 1])
        length--;
    if (length <= CHECKSUM_BYTES)
        return NULL;
    const char *body = line + CHECKSUM_BYTES;
    length -= CHECKSUM_BYTES;
    if (memcmp(line, checksum_of(body, length).text, CHECKSUM_BYTES) != 0)
        return NULL;
    AUTO(json) json_t *record = json_loadb(body, length, 0, NULL);
    return json_string_at(record, "record") ? STEAL(record) : NULL;
}

int journal_next(struct journal_reader *reader, json_t **record, struct error *err)
{
    json_decref(STEAL(*record));
    const ssize_t length = reader->is_damaged ? 0 : find_line(reader);
    if (length == -EFBIG)
        return error_set(err, -EFBIG, "%s has a line longer than the limit of %d MiB", reader->path,
                         JOURNAL_MAX_RECORD_BYTES >> 20);
    if (length <= 0)
        return error_code(err, (int)length, "cannot read %s", reader->path);
    *record = parse_line(reader->buffer.bytes + reader->used, (size_t)length);
    reader->is_damaged = !*record;
    if (reader->is_damaged)
        return 0;
    reader->used += (size_t)length;
    reader->sound += length;
    return 1;
}

/* ---- Writing ---- */

void auto_journal(struct journal *journal)
{
    if (journal->path)
        auto_fd(&journal->fd);
    free(journal->path);
    *journal = (struct journal){0};
}

static int outcome(struct journal *journal, int r, struct error *err)
{
    journal->failure = r;
    return error_code(err, r, "cannot write %s", journal->path);
}

int journal_start(struct journal *journal, const char *path, off_t length, struct error *err)
{
    const int fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0666);
    const int r = fd < 0 || ftruncate(fd, length) < 0 ? -errno : 0;
    *journal = (struct journal){xstrdup(path), fd, length, .synced_at = clock_now()};
    return outcome(journal, r, err);
}

static int write_record(int fd, const json_t *record, off_t *length)
{
    AUTO(free) char *body = json_dumps(record, JSON_COMPACT);
    if (!body)
        out_of_memory();
    AUTO(free) char *line = xformat("%s%s\n", checksum_of(body, strlen(body)).text, body);
    const size_t size = strlen(line);
    *length += (off_t)size;
    return size > JOURNAL_MAX_RECORD_BYTES ? -EFBIG : fd_write_all(fd, line, size);
}

static int sync_data(int fd)
{
    return fdatasync(fd) < 0 && errno != EINVAL ? -errno : 0;
}

int journal_add(struct journal *journal, const json_t *record, struct error *err)
{
    int r = journal->failure ?: write_record(journal->fd, record, &journal->length);
    if (r == 0 && clock_now() - journal->synced_at > sync_interval) {
        r = sync_data(journal->fd);
        journal->synced_at = clock_now();
    }
    return outcome(journal, r, err);
}

int journal_replace(struct journal *journal, const json_t *records, struct error *err)
{
    AUTO(free) char *draft = xformat("%s.partial", journal->path);
    const int fd =
        open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0666);
    int r = fd < 0 ? -errno : journal->failure;
    off_t length = 0;
    for (size_t i = 0; r == 0 && i < json_array_size(records); i++)
        r = write_record(fd, json_array_get(records, i), &length);
    r = r ?: sync_data(fd);
    if (r == 0 && rename(draft, journal->path) < 0)
        r = -errno;
    if (r < 0) {
        auto_fd(&fd);
        unlink(draft);
        return outcome(journal, r, err);
    }
    close(journal->fd);
    *journal = (struct journal){journal->path, fd, length, .synced_at = clock_now()};
    return 0;
}

int journal_close(struct journal *journal, struct error *err)
{
    const int r = close(journal->fd) < 0 ? -errno : 0;
    journal->fd = -1;
    return outcome(journal, journal->failure ?: r, err);
}
