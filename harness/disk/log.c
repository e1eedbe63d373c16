#include "harness/disk/log.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

static void op_release(const struct disk_op *op)
{
    free(op->from.name);
    free(op->to.name);
    free(op->label);
}

void disk_log_drop_ops(struct disk_log *log)
{
    for (size_t i = 0; i < log->ops.count; i++)
        op_release(&log->ops.items[i]);
    log->ops.count = 0;
}

void disk_log_clear(struct disk_log *log)
{
    for (EACH_ITEM(node, log->nodes)) {
        free(node->original);
        free(node->target);
        free(node->label);
    }
    for (size_t i = 0; i < log->initial.count; i++)
        free(log->initial.items[i].at.name);
    disk_log_drop_ops(log);
    free(log->nodes.items);
    free(log->initial.items);
    free(log->ops.items);
    /* A little is simply written over, which is cheaper. */
    if (log->data_bytes > 1 << 20)
        (void)!ftruncate(log->data, 0);
    *log = (struct disk_log){.data = log->data};
}

node_id disk_log_add_node(struct disk_log *log, struct disk_node node)
{
    ARRAY_PUSH(log->nodes, node);
    return (node_id)log->nodes.count;
}

void disk_log_add_initial(struct disk_log *log, struct disk_entry entry)
{
    ARRAY_PUSH(log->initial, entry);
}

int disk_log_add(struct disk_log *log, struct disk_op op, struct error *err)
{
    if (log->ops.count < DISK_MAX_OPERATIONS) {
        ARRAY_PUSH(log->ops, op);
        return 0;
    }
    op_release(&op);
    return error_set(err, -E2BIG,
                     "the run changes files more than %d times, the limit for kills and power "
                     "cuts\n  give it less work",
                     DISK_MAX_OPERATIONS);
}

int write_at(int fd, const char *bytes, size_t length, uint64_t offset)
{
    for (ssize_t written = 0; length > 0; bytes += written, offset += (uint64_t)written) {
        if ((written = TEMP_FAILURE_RETRY(pwrite(fd, bytes, length, (off_t)offset))) < 0)
            return -1;
        length -= (size_t)written;
    }
    return 0;
}

int disk_log_store(struct disk_log *log, const char *bytes, size_t length, struct error *err)
{
    if (log->data_bytes + length > DISK_MAX_BYTES)
        return error_set(err, -E2BIG,
                         "the run writes more than %" PRIu64 " GiB, the limit for kills and power "
                         "cuts\n  give it less work",
                         DISK_MAX_BYTES >> 30);
    if (write_at(log->data, bytes, length, log->data_bytes) < 0)
        return error_set(err, -errno,
                         "cannot record what the run writes: %s\n"
                         "  make room, or point TMPDIR at another disk",
                         strerror(errno));
    log->data_bytes += length;
    return 0;
}
