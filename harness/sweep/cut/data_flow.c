/* Divides a log into versions, and gives each its reads and writes. */
#include "harness/sweep/cut/data_flow.h"

#include "harness/program/named_paths.h"
#include "inject/base/file.h"

#include <sys/param.h>

/* They only break ties between results, and each write looks through them. */
enum { WRITERS_KEPT = 16 };

struct name_entry {
    node_id node;                 /* or 0 */
    struct file_version *vacated; /* the version that was removed from here */
};

struct node_entry {
    struct file_version *file_version; /* of a regular file */
    uint64_t links;
};

struct flow_builder {
    struct data_flow *data_flow;
    const struct transcript *transcript;
    MAP(struct name_entry) names;
    struct node_entry *nodes; /* by id */
    ARRAY(node_id) roots;
};

static struct name_entry *entry_of(struct flow_builder *self, node_id directory, const char *name)
{
    AUTO(free) char *key = xformat("%u/%s", directory, name);
    return MAP_AT(self->names, key);
}

static void rename_version(struct file_version *file_version, const char *name)
{
    if (!file_version)
        return;
    if (file_version->is_original && file_version->name) {
        file_version->new_name = name;
        return;
    }
    free(file_version->name);
    file_version->name = xstrdup(name ?: "");
}

static struct file_version *begin_version(struct flow_builder *self, node_id node, size_t at,
                                          const char *name)
{
    struct file_version *file_version = xmalloc(sizeof *file_version);
    *file_version = (struct file_version){node, .began = at, .ended = NO_OP, .first_read = NO_OP};
    rename_version(file_version, name);
    ARRAY_PUSH(self->data_flow->file_versions, file_version);
    return self->nodes[node].file_version = file_version;
}

static void begin_originals(struct flow_builder *self)
{
    const struct disk_log *log = self->data_flow->log;
    for (node_id id = 1; id <= log->nodes.count; id++) {
        const struct disk_node *node = disk_log_node(log, id);
        if (node->is_root)
            ARRAY_PUSH(self->roots, id);
        if (!node->original || !S_ISREG(node->mode))
            continue;
        char name[PATH_MAX];
        file_name(engine_naming(self->transcript->engine), node->original, name);
        struct file_version *file_version = begin_version(self, id, 0, name);
        file_version->is_original = node->size > 0;
        file_version->size = node->size;
        AUTO(fd) const int fd = sandbox_open_original(self->data_flow->sandbox, node->original);
        struct stat status;
        self->nodes[id].links = fstat(fd, &status) == 0 ? MAX(status.st_nlink, 1) : 1;
        file_version->had_other_links = self->nodes[id].links > 1;
    }
    for (EACH_ITEM(initial, log->initial))
        entry_of(self, initial->at.directory, initial->at.name)->node = initial->node;
}

static struct file_version *file_version_of(struct flow_builder *self, const struct disk_op *op,
                                            size_t at)
{
    if (!op->node || !S_ISREG(disk_log_node(self->data_flow->log, op->node)->mode))
        return NULL;
    return self->nodes[op->node].file_version ?: begin_version(self, op->node, at, op->label);
}

/* Returns the version that this ends, if any. */
static struct file_version *drop_link(struct flow_builder *self, node_id node, size_t at,
                                      enum ending ending)
{
    struct node_entry *entry = &self->nodes[node];
    if (!entry->file_version || entry->links == 0 || --entry->links > 0)
        return NULL;
    entry->file_version->ended = at;
    entry->file_version->ending = ending;
    return entry->file_version;
}

static void give_name(struct flow_builder *self, struct disk_name name, node_id node)
{
    struct name_entry *entry = entry_of(self, name.directory, name.name);
    entry->node = node;
    if (entry->vacated)
        STEAL(entry->vacated)->successor = self->nodes[node].file_version;
}

static void take_name(struct flow_builder *self, struct disk_name name, struct file_version *ended)
{
    struct name_entry *entry = entry_of(self, name.directory, name.name);
    entry->node = 0;
    entry->vacated = ended;
}

static void change(struct flow_builder *self, struct file_version *file_version,
                   const struct disk_op *op, size_t at)
{
    if (op->kind == OP_TRUNCATE && op->length == 0 && file_version->size > 0) {
        file_version->ended = at;
        file_version->ending = EMPTIED;
        file_version->successor = begin_version(self, op->node, at, op->label);
    } else if (op->kind == OP_WRITE || op->length != file_version->size) {
        file_version->is_edited |=
            (op->kind == OP_WRITE ? op->offset : op->length) < file_version->size;
        file_version->size =
            op->kind == OP_WRITE ? MAX(file_version->size, op->offset + op->length) : op->length;
        ARRAY_PUSH(file_version->changes, at);
    }
}

static void follow_operation(struct flow_builder *self, size_t at)
{
    const struct disk_op *op = &self->data_flow->log->ops.items[at];
    struct file_version *file_version = file_version_of(self, op, at);
    if (op->kind == OP_LINK) {
        self->nodes[op->node].links++;
        rename_version(file_version, op->label);
        give_name(self, op->to, op->node);
    } else if (op->kind == OP_UNLINK) {
        take_name(self, op->from, drop_link(self, op->node, at, REMOVED));
    } else if (op->kind == OP_RENAME) {
        rename_version(file_version, op->label);
        take_name(self, op->from, NULL);
        if (self->nodes[op->other].file_version)
            self->nodes[op->other].file_version->displacer = file_version;
        if (op->other)
            take_name(self, op->to, drop_link(self, op->other, at, REPLACED));
        give_name(self, op->to, op->node);
    } else if (op->kind == OP_EXCHANGE) {
        give_name(self, op->to, op->node);
        give_name(self, op->from, op->other);
    } else if (file_version && (op->kind == OP_WRITE || op->kind == OP_TRUNCATE)) {
        change(self, file_version, op, at);
    } else if (file_version && op->kind == OP_SYNC) {
        ARRAY_PUSH(file_version->syncs, at);
    }
}

/* NULL for a file that the run never changes. */
static struct file_version *file_version_at(struct flow_builder *self, const char *path)
{
    node_id node = 0;
    const char *top = "";
    for (size_t i = 0; i < self->roots.count; i++) {
        const char *root = disk_log_node(self->data_flow->log, self->roots.items[i])->original;
        if (strlen(root) > strlen(top) && path_is_within(path, root))
            node = self->roots.items[i], top = root;
    }
    AUTO(free) char *below = xstrdup(path + strlen(top));
    for (char *rest = below; node && rest;) {
        const char *name = strsep(&rest, "/");
        node = *name ? entry_of(self, node, name)->node : node;
    }
    return self->nodes[node].file_version;
}

static void add_writer(struct file_version *file_version, struct actor actor)
{
    for (size_t i = 0; i < file_version->writers.count; i++)
        if (file_version->writers.items[i].tid == actor.tid)
            return;
    if (file_version->writers.count < WRITERS_KEPT)
        ARRAY_PUSH(file_version->writers, actor);
}

static void follow_access(struct flow_builder *self, const struct access *access)
{
    struct file_version *file_version = file_version_at(self, access->path);
    const struct actor actor = {access->pid, access->tid};
    if (!file_version)
        return;
    if (access->kind == ACCESS_WRITE) {
        add_writer(file_version, actor);
    } else if (access->kind == ACCESS_OPEN_TO_WRITE) {
        ARRAY_PUSH(file_version->opens, access->position);
    } else {
        file_version->is_read_when_gone |= access->was_nameless;
        if (file_version->first_read == NO_OP && file_version->size > 0) {
            file_version->first_read = access->position;
            file_version->reader = actor;
        }
    }
}

static void follow_run(struct flow_builder *self)
{
    size_t at = 0;
    for (EACH_ITEM(access, self->transcript->accesses)) {
        while (at < MIN(access->position, self->data_flow->log->ops.count))
            follow_operation(self, at++);
        follow_access(self, access);
    }
    while (at < self->data_flow->log->ops.count)
        follow_operation(self, at++);
}

static void forget(struct data_flow *data_flow)
{
    for (size_t i = 0; i < data_flow->file_versions.count; i++) {
        struct file_version *file_version = data_flow->file_versions.items[i];
        free(file_version->name);
        free(file_version->changes.items);
        free(file_version->syncs.items);
        free(file_version->opens.items);
        free(file_version->writers.items);
        free((void *)file_version->results.items);
        free(file_version);
    }
    free((void *)data_flow->file_versions.items);
}

void data_flow_trace(struct data_flow *out, const struct transcript *transcript,
                     const struct program *program)
{
    forget(out);
    *out =
        (struct data_flow){.log = transcript->log, .sandbox = engine_sandbox(transcript->engine)};
    AUTO(free) struct node_entry *nodes = xcalloc(out->log->nodes.count + 1, sizeof *nodes);
    struct flow_builder self = {out, transcript, .nodes = nodes};
    begin_originals(&self);
    follow_run(&self);
    for (size_t i = 0; i < out->file_versions.count; i++) {
        struct file_version *each = out->file_versions.items[i];
        const bool is_temporary = !each->is_original && temporary_folder_of(each->name);
        each->is_compared = file_is_compared(program, each->name, is_temporary);
    }
    MAP_FREE(self.names);
    free(self.roots.items);
}
