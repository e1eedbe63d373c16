#include "tests/support/scripted_log.h"

#include "inject/base/text.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

enum { ROOT = 1, IN = 2 };

static node_id node_named(const struct disk_log *log, const char *name)
{
    node_id node = strcmp(name, ".") == 0 ? ROOT : strcmp(name, "in") == 0 ? IN : 0;
    for (const struct disk_op *op = log->ops.items; op && op < log->ops.items + log->ops.count;
         op++) {
        if (op->from.name && strcmp(op->from.name, name) == 0)
            node = 0;
        if (op->to.name && strcmp(op->to.name, name) == 0)
            node = op->node;
    }
    return node;
}

static struct disk_name in_root(const char *name)
{
    return (struct disk_name){ROOT, xstrdup(name)};
}

static void add_line(struct disk_log *log, const char *line)
{
    char verb[16] = "", name[16] = "", second[16] = "", third[16] = "";
    ck_assert_int_ge(sscanf(line, "%15s %15s %15s %15s", verb, name, second, third), 2);
    struct disk_op op = {.node = node_named(log, name), .call = "call", .step = -1};
    if (strcmp(verb, "create") == 0) {
        op.node = disk_log_add_node(log, (struct disk_node){.mode = S_IFREG | 0644});
        op.kind = OP_LINK, op.to = in_root(name);
    } else if (strcmp(verb, "unlink") == 0) {
        op.kind = OP_UNLINK, op.from = in_root(name);
    } else if (strcmp(verb, "rename") == 0) {
        op.kind = OP_RENAME, op.from = in_root(name), op.to = in_root(second);
        op.other = node_named(log, second);
    } else if (strcmp(verb, "truncate") == 0) {
        op.kind = OP_TRUNCATE, op.length = strtoull(second, NULL, 10);
    } else if (strcmp(verb, "write") == 0) {
        op.kind = OP_WRITE, op.data = log->data_bytes;
        op.offset = strtoull(second, NULL, 10), op.length = strtoull(third, NULL, 10);
        AUTO(free) char *bytes = xmalloc(op.length);
        for (size_t i = 0; i < op.length; i++)
            bytes[i] = (char)(1 + (log->ops.count * 31 + i) % 251);
        ck_assert_int_eq(disk_log_store(log, bytes, op.length, NULL), 0);
    } else {
        op.kind = strcmp(verb, "sync") == 0 ? OP_SYNC : OP_SYNC_FAILED;
    }
    ck_assert_msg(op.node, "no such file: %s", line);
    op.label = xstrdup(op.kind == OP_RENAME ? second : name);
    ck_assert_int_eq(disk_log_add(log, op, NULL), 0);
}

struct disk_log scripted_log(const char *script)
{
    struct disk_log log = {.data = memfd_create("log", MFD_CLOEXEC)};
    disk_log_add_node(&log, (struct disk_node){.mode = S_IFDIR | 0755,
                                               .original = xstrdup(test_directory()),
                                               .is_root = true});
    disk_log_add_node(&log, (struct disk_node){.mode = S_IFREG | 0644,
                                               .size = 1000,
                                               .original = xformat("%s/in", test_directory())});
    disk_log_add_initial(&log, (struct disk_entry){in_root("in"), IN});
    AUTO(free) char *copy = xstrdup(script);
    for (char *rest = copy; rest && *rest;)
        add_line(&log, strsep(&rest, ";"));
    return log;
}

struct disk_log random_log(struct random *random, int length, int largest)
{
    static const char *const names[] = {"in", "a", "b"};
    struct disk_log log = scripted_log("");
    while (log.ops.count < (size_t)length) {
        const size_t pick = random_below(random, COUNT_OF(names));
        const char *name = names[pick];
        const uint64_t at = random_below(random, 2 * (uint64_t)largest);
        const uint64_t roll = random_below(random, 20);
        AUTO(text) struct text line = {0};
        if (!node_named(&log, name))
            text_format(&line, "create %s", name);
        else if (roll < 11)
            text_format(&line, "write %s %lu %lu", name, at, 1 + random_below(random, largest));
        else if (roll < 13)
            text_format(&line, "truncate %s %lu", name, roll == 11 ? 0 : at);
        else if (roll < 16)
            text_format(&line, "sync %s", roll == 13 ? "." : name);
        else if (roll < 17)
            text_format(&line, "fail %s", name);
        else if (roll < 18)
            text_format(&line, "unlink %s", name);
        else
            text_format(&line, "rename %s %s", name, names[(pick + 1) % COUNT_OF(names)]);
        add_line(&log, line.bytes);
    }
    return log;
}

void auto_scripted_log(struct disk_log *log)
{
    disk_log_clear(log);
    close(log->data);
}
