/* Divides a log into editions, and gives each its reads and writes. */
#include "harness/sweep/lineage.h"

#include "harness/sandbox/tree.h"
#include "harness/sweep/expectation.h"
#include "inject/base/file.h"

#include <sys/param.h>

enum { WRITERS_KEPT = 16 };

struct name_entry {
    char *key;
    node_id node;            /* or 0 */
    struct edition *vacated; /* the edition that was removed from here */
    UT_hash_handle hh;
};

struct node_entry {
    struct edition *edition; /* of a regular file */
    uint64_t links;
};

struct genealogist {
    struct lineage *lineage;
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

static void rename_edition(struct edition *edition, const char *name)
{
    if (!edition)
        return;
    if (edition->is_original && edition->name) {
        edition->new_name = name;
        return;
    }
    free(edition->name);
    edition->name = xstrdup(name ?: "");
}

static struct edition *begin_edition(struct genealogist *self, node_id node, size_t at,
                                     const char *name)
{
    struct edition *edition = xmalloc(sizeof *edition);
    *edition = (struct edition){node, .began = at, .ended = NO_OP, .first_read = NO_OP};
    rename_edition(edition, name);
    ARRAY_PUSH(self->lineage->editions, edition);
    return self->nodes[node].edition = edition;
}

static void begin_originals(struct genealogist *self)
{
    const struct disk_log *log = self->lineage->log;
    for (node_id id = 1; id <= log->nodes.count; id++) {
        const struct disk_node *node = disk_log_node(log, id);
        if (node->is_root)
            ARRAY_PUSH(self->roots, id);
        if (!node->original || !S_ISREG(node->mode))
            continue;
        char name[PATH_MAX];
        file_name(&self->transcript->engine->naming, node->original, name);
        struct edition *edition = begin_edition(self, id, 0, name);
        edition->is_original = node->size > 0;
        edition->size = node->size;
        AUTO(fd) const int fd = sandbox_open_original(self->lineage->sandbox, node->original);
        struct stat status;
        self->nodes[id].links = fstat(fd, &status) == 0 ? MAX(status.st_nlink, 1) : 1;
        edition->had_other_links = self->nodes[id].links > 1;
    }
    for (size_t i = 0; i < log->initial.count; i++) {
        const struct disk_entry *initial = &log->initial.items[i];
        entry_of(self, initial->at.directory, initial->at.name)->node = initial->node;
    }
}

static struct edition *edition_of(struct genealogist *self, const struct disk_op *op, size_t at)
{
    if (!op->node || !S_ISREG(disk_log_node(self->lineage->log, op->node)->mode))
        return NULL;
    return self->nodes[op->node].edition ?: begin_edition(self, op->node, at, op->label);
}

static void end_edition(struct edition *edition, size_t at, enum ending ending)
{
    edition->ended = at;
    edition->ending = ending;
}

/* Returns the edition that this ends, if any. */
static struct edition *drop_link(struct genealogist *self, node_id node, size_t at,
                                 enum ending ending)
{
    struct node_entry *entry = &self->nodes[node];
    if (!entry->edition || entry->links == 0 || --entry->links > 0)
        return NULL;
    end_edition(entry->edition, at, ending);
    return entry->edition;
}

static void give_name(struct genealogist *self, struct disk_name name, node_id node)
{
    struct name_entry *entry = entry_of(self, name.directory, name.name);
    entry->node = node;
    if (entry->vacated)
        STEAL(entry->vacated)->successor = self->nodes[node].edition;
}

static void take_name(struct genealogist *self, struct disk_name name, struct edition *ended)
{
    struct name_entry *entry = entry_of(self, name.directory, name.name);
    entry->node = 0;
    entry->vacated = ended;
}

static void change(struct genealogist *self, struct edition *edition, const struct disk_op *op,
                   size_t at)
{
    if (op->kind == OP_TRUNCATE && op->length == 0 && edition->size > 0) {
        end_edition(edition, at, EMPTIED);
        edition->successor = begin_edition(self, op->node, at, op->label);
    } else if (op->kind == OP_WRITE || op->length != edition->size) {
        edition->is_edited |= (op->kind == OP_WRITE ? op->offset : op->length) < edition->size;
        edition->size =
            op->kind == OP_WRITE ? MAX(edition->size, op->offset + op->length) : op->length;
        ARRAY_PUSH(edition->changes, at);
    }
}

static void follow_operation(struct genealogist *self, size_t at)
{
    const struct disk_op *op = &self->lineage->log->ops.items[at];
    struct edition *edition = edition_of(self, op, at);
    if (op->kind == OP_LINK) {
        self->nodes[op->node].links++;
        rename_edition(edition, op->label);
        give_name(self, op->to, op->node);
    } else if (op->kind == OP_UNLINK) {
        take_name(self, op->from, drop_link(self, op->node, at, REMOVED));
    } else if (op->kind == OP_RENAME) {
        rename_edition(edition, op->label);
        take_name(self, op->from, NULL);
        if (self->nodes[op->other].edition)
            self->nodes[op->other].edition->displacer = edition;
        if (op->other)
            take_name(self, op->to, drop_link(self, op->other, at, REPLACED));
        give_name(self, op->to, op->node);
    } else if (op->kind == OP_EXCHANGE) {
        give_name(self, op->to, op->node);
        give_name(self, op->from, op->other);
    } else if (edition && (op->kind == OP_WRITE || op->kind == OP_TRUNCATE)) {
        change(self, edition, op, at);
    } else if (edition && op->kind == OP_SYNC) {
        ARRAY_PUSH(edition->syncs, at);
    }
}

/* NULL for a file that the run never changes. */
static struct edition *edition_at(struct genealogist *self, const char *path)
{
    node_id node = 0;
    const char *top = "";
    for (size_t i = 0; i < self->roots.count; i++) {
        const char *root = disk_log_node(self->lineage->log, self->roots.items[i])->original;
        if (strlen(root) > strlen(top) && path_is_within(path, root))
            node = self->roots.items[i], top = root;
    }
    AUTO(free) char *below = xstrdup(path + strlen(top));
    for (char *rest = below; node && rest;) {
        const char *name = strsep(&rest, "/");
        node = *name ? entry_of(self, node, name)->node : node;
    }
    return self->nodes[node].edition;
}

static void add_writer(struct edition *edition, struct actor actor)
{
    for (size_t i = 0; i < edition->writers.count; i++)
        if (edition->writers.items[i].tid == actor.tid)
            return;
    if (edition->writers.count < WRITERS_KEPT)
        ARRAY_PUSH(edition->writers, actor);
}

static void follow_access(struct genealogist *self, const struct access *access)
{
    struct edition *edition = edition_at(self, access->path);
    const struct actor actor = {access->pid, access->tid};
    if (!edition)
        return;
    if (access->kind == ACCESS_WRITE) {
        add_writer(edition, actor);
    } else if (access->kind == ACCESS_OPEN_TO_WRITE) {
        ARRAY_PUSH(edition->opens, access->position);
    } else {
        edition->is_read_when_gone |= access->was_nameless;
        if (edition->first_read == NO_OP && edition->size > 0) {
            edition->first_read = access->position;
            edition->reader = actor;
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
    for (size_t at = 0, next = 0; at <= self->lineage->log->ops.count; at++) {
        while (next < count && accesses.items[next]->position <= at)
            follow_access(self, accesses.items[next++]);
        if (at < self->lineage->log->ops.count)
            follow_operation(self, at);
    }
    free((void *)accesses.items);
}

static bool is_compared(const struct edition *edition, const struct program *program)
{
    const bool is_temporary =
        !edition->is_original &&
        (path_is_within(edition->name, "/tmp") || path_is_within(edition->name, "/var/tmp") ||
         path_is_within(edition->name, "/run") || path_is_within(edition->name, "/dev/shm"));
    return file_is_compared(
        program, &(const struct file_state){.name = edition->name, .temporary = is_temporary});
}

void lineage_trace(struct lineage *out, const struct transcript *transcript,
                   const struct program *program)
{
    auto_lineage(out);
    *out = (struct lineage){.log = transcript->log, .sandbox = transcript->engine->sandbox};
    AUTO(free) struct node_entry *nodes = xcalloc(out->log->nodes.count + 1, sizeof *nodes);
    struct genealogist self = {out, transcript, .nodes = nodes};
    begin_originals(&self);
    follow_run(&self);
    for (size_t i = 0; i < out->editions.count; i++)
        out->editions.items[i]->is_compared = is_compared(out->editions.items[i], program);
    HASH_RELEASE(self.names, entry_free);
    free(self.roots.items);
}

void auto_lineage(struct lineage *lineage)
{
    for (size_t i = 0; i < lineage->editions.count; i++) {
        struct edition *edition = lineage->editions.items[i];
        free(edition->name);
        free(edition->changes.items);
        free(edition->syncs.items);
        free(edition->opens.items);
        free(edition->writers.items);
        free((void *)edition->heirs.items);
        free(edition);
    }
    free((void *)lineage->editions.items);
    *lineage = (struct lineage){0};
}
