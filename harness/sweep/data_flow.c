/* Divides a log into editions, and gives each its reads and writes. */
#include "harness/sweep/data_flow.h"

#include "harness/base/tree.h"
#include "harness/sweep/expectation.h"
#include "inject/base/file.h"

#include <sys/param.h>

enum { WRITERS_KEPT = 16 };

struct name_entry {
    char *key;
    node_id node;                 /* or 0 */
    struct file_version *vacated; /* the edition that was removed from here */
    UT_hash_handle hh;
};

struct node_entry {
    struct file_version *file_version; /* of a regular file */
    uint64_t links;
};

struct genealogist {
    struct data_flow *data_flow;
    const struct transcript *transcript;
    struct name_entry *names;
    struct node_entry *nodes; /* by id */
    ARRAY(node_id) roots;
};

static struct name_entry *entry_of(struct genealogist *self, node_id directory, const char *name)
{
    AUTO(free) char *key = xformat("%u/%s", directory, name);
    struct name_entry *entry = NULL;
    HASH_FIND_STR(self->names, key, entry);
    if (!entry) {
        entry = xcalloc(1, sizeof *entry);
        entry->key = STEAL(key);
        HASH_ADD_STR(self->names, key, entry);
    }
    return entry;
}

static void entry_free(struct name_entry *entry)
{
    free(entry->key);
    free(entry);
}

static void rename_edition(struct file_version *file_version, const char *name)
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

static struct file_version *begin_edition(struct genealogist *self, node_id node, size_t at,
                                          const char *name)
{
    struct file_version *file_version = xmalloc(sizeof *file_version);
    *file_version = (struct file_version){node, .began = at, .ended = NO_OP, .first_read = NO_OP};
    rename_edition(file_version, name);
    ARRAY_PUSH(self->data_flow->file_versions, file_version);
    return self->nodes[node].file_version = file_version;
}

static void begin_originals(struct genealogist *self)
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
        struct file_version *file_version = begin_edition(self, id, 0, name);
        file_version->is_original = node->size > 0;
        file_version->size = node->size;
        AUTO(fd) const int fd = sandbox_open_original(self->data_flow->sandbox, node->original);
        struct stat status;
        self->nodes[id].links = fstat(fd, &status) == 0 ? MAX(status.st_nlink, 1) : 1;
        file_version->had_other_links = self->nodes[id].links > 1;
    }
    for (size_t i = 0; i < log->initial.count; i++) {
        const struct disk_entry *initial = &log->initial.items[i];
        entry_of(self, initial->at.directory, initial->at.name)->node = initial->node;
    }
}

static struct file_version *file_version_of(struct genealogist *self, const struct disk_op *op,
                                            size_t at)
{
    if (!op->node || !S_ISREG(disk_log_node(self->data_flow->log, op->node)->mode))
        return NULL;
    return self->nodes[op->node].file_version ?: begin_edition(self, op->node, at, op->label);
}

static void end_edition(struct file_version *file_version, size_t at, enum ending ending)
{
    file_version->ended = at;
    file_version->ending = ending;
}

/* Returns the edition that this ends, if any. */
static struct file_version *drop_link(struct genealogist *self, node_id node, size_t at,
                                      enum ending ending)
{
    struct node_entry *entry = &self->nodes[node];
    if (!entry->file_version || entry->links == 0 || --entry->links > 0)
        return NULL;
    end_edition(entry->file_version, at, ending);
    return entry->file_version;
}

static void give_name(struct genealogist *self, struct disk_name name, node_id node)
{
    struct name_entry *entry = entry_of(self, name.directory, name.name);
    entry->node = node;
    if (entry->vacated)
        STEAL(entry->vacated)->successor = self->nodes[node].file_version;
}

static void take_name(struct genealogist *self, struct disk_name name, struct file_version *ended)
{
    struct name_entry *entry = entry_of(self, name.directory, name.name);
    entry->node = 0;
    entry->vacated = ended;
}

static void change(struct genealogist *self, struct file_version *file_version,
                   const struct disk_op *op, size_t at)
{
    if (op->kind == OP_TRUNCATE && op->length == 0 && file_version->size > 0) {
        end_edition(file_version, at, EMPTIED);
        file_version->successor = begin_edition(self, op->node, at, op->label);
    } else if (op->kind == OP_WRITE || op->length != file_version->size) {
        file_version->is_edited |=
            (op->kind == OP_WRITE ? op->offset : op->length) < file_version->size;
        file_version->size =
            op->kind == OP_WRITE ? MAX(file_version->size, op->offset + op->length) : op->length;
        ARRAY_PUSH(file_version->changes, at);
    }
}

static void follow_operation(struct genealogist *self, size_t at)
{
    const struct disk_op *op = &self->data_flow->log->ops.items[at];
    struct file_version *file_version = file_version_of(self, op, at);
    if (op->kind == OP_LINK) {
        self->nodes[op->node].links++;
        rename_edition(file_version, op->label);
        give_name(self, op->to, op->node);
    } else if (op->kind == OP_UNLINK) {
        take_name(self, op->from, drop_link(self, op->node, at, REMOVED));
    } else if (op->kind == OP_RENAME) {
        rename_edition(file_version, op->label);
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
static struct file_version *file_version_at(struct genealogist *self, const char *path)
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

static void follow_access(struct genealogist *self, const struct access *access)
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

static int compare_accesses(const void *left, const void *right)
{
    const struct access *a = *(const struct access *const *)left;
    const struct access *b = *(const struct access *const *)right;
    return a->position != b->position ? (a->position > b->position) - (a->position < b->position)
                                      : (a > b) - (a < b);
}

static void follow_run(struct genealogist *self)
{
    const size_t count = self->transcript->accesses.count;
    ARRAY(const struct access *) accesses = {0};
    for (size_t i = 0; i < count; i++)
        ARRAY_PUSH(accesses, &self->transcript->accesses.items[i]);
    if (count > 0)
        qsort((void *)accesses.items, count, sizeof(struct access *), compare_accesses);
    for (size_t at = 0, next = 0; at <= self->data_flow->log->ops.count; at++) {
        while (next < count && accesses.items[next]->position <= at)
            follow_access(self, accesses.items[next++]);
        if (at < self->data_flow->log->ops.count)
            follow_operation(self, at);
    }
    free((void *)accesses.items);
}

static bool is_compared(const struct file_version *file_version, const struct program *program)
{
    const bool is_temporary =
        !file_version->is_original && (path_is_within(file_version->name, "/tmp") ||
                                       path_is_within(file_version->name, "/var/tmp") ||
                                       path_is_within(file_version->name, "/run") ||
                                       path_is_within(file_version->name, "/dev/shm"));
    return file_is_compared(
        program, &(const struct file_state){.name = file_version->name, .temporary = is_temporary});
}

void data_flow_trace(struct data_flow *out, const struct transcript *transcript,
                     const struct program *program)
{
    auto_data_flow(out);
    *out =
        (struct data_flow){.log = transcript->log, .sandbox = engine_sandbox(transcript->engine)};
    AUTO(free) struct node_entry *nodes = xcalloc(out->log->nodes.count + 1, sizeof *nodes);
    struct genealogist self = {out, transcript, .nodes = nodes};
    begin_originals(&self);
    follow_run(&self);
    for (size_t i = 0; i < out->file_versions.count; i++)
        out->file_versions.items[i]->is_compared =
            is_compared(out->file_versions.items[i], program);
    HASH_RELEASE(self.names, entry_free);
    free(self.roots.items);
}

void auto_data_flow(struct data_flow *data_flow)
{
    for (size_t i = 0; i < data_flow->file_versions.count; i++) {
        struct file_version *file_version = data_flow->file_versions.items[i];
        free(file_version->name);
        free(file_version->changes.items);
        free(file_version->syncs.items);
        free(file_version->opens.items);
        free(file_version->writers.items);
        free((void *)file_version->heirs.items);
        free(file_version);
    }
    free((void *)data_flow->file_versions.items);
    *data_flow = (struct data_flow){0};
}
