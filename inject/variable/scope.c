#include "inject/variable/scope.h"

#include "inject/process/procfs.h"
#include "inject/stack/space.h"
#include "inject/stack/trail.h"
#include "inject/variable/type.h"

#include <errno.h>

enum rank { RANK_PROGRAM, RANK_LIBRARY, RANK_RUNTIME, RANKS };

static enum rank rank_of(const struct mapping *code, const char *program)
{
    if (procfs_path_length(code->path) == strlen(program) && starts_with(code->path, program))
        return RANK_PROGRAM;
    return code->module->is_runtime ? RANK_RUNTIME : RANK_LIBRARY;
}

static void add_module(struct name_scope *scope, const struct mapping *code)
{
    for (size_t i = 0; i < scope->modules.count; i++)
        if (scope->modules.items[i].module == code->module)
            return;
    ARRAY_PUSH(scope->modules, (struct loaded_module){code->module, code->bias, code->start});
    scope->identity =
        XXH3_64bits_withSeed(&code->module->digest, sizeof(uint64_t), scope->identity);
}

void name_scope_list(struct name_scope *scope, struct address_space *space)
{
    char program[PATH_MAX] = "";
    procfs_link(scope->tid, "exe", program);
    address_space_layout(space, scope->tid);
    scope->modules.count = 0;
    scope->identity = 0;
    for (enum rank rank = RANK_PROGRAM; rank < RANKS; rank++) {
        /* Libraries are mapped from the top down. */
        for (size_t i = space->mappings.count; i-- > 0;) {
            const struct mapping *code = &space->mappings.items[i];
            if (code->module && code->path[0] == '/' && rank_of(code, program) == rank)
                add_module(scope, code);
        }
    }
}

void auto_name_scope(struct name_scope *scope)
{
    free(scope->modules.items);
}

struct catalog *name_scope_catalog(const struct name_scope *scope, size_t index)
{
    struct module *module = scope->modules.items[index].module;
    for (EACH_ITEM(known, *scope->catalogs))
        if ((*known)->module == module)
            return *known;
    struct catalog *catalog = catalog_new(module, procfs_path(scope->tid, "root").text);
    ARRAY_PUSH(*scope->catalogs, catalog);
    return catalog;
}

int name_scope_complete_type(const struct name_scope *scope, struct type **type, struct error *err)
{
    if ((*type)->kind != TYPE_OPAQUE)
        return 0;
    int r = type_complete((*type)->catalog, *type, type, err);
    for (size_t i = 0; r == -ENOENT && i < scope->modules.count; i++)
        r = type_complete(name_scope_catalog(scope, i), *type, type, err);
    if (r == -ENOENT)
        return error_set(err, -ENODATA,
                         "%s is only declared: no debug information defines it\n"
                         "  build the file that defines it with -g",
                         (*type)->name);
    return r;
}
