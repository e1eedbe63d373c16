/* The modules of one process, in the order in which names are looked up in them. */
#pragma once

#include "inject/base/error.h"
#include "inject/variable/catalog.h"
#include "inject/variable/expression.h"
#include "inject/variable/pieces.h"

/* Outlives processes. It starts as zeros. */
typedef ARRAY(struct catalog *) catalog_list;

struct loaded_module {
    struct module *module;
    uint64_t bias;
    uint64_t code; /* an address that can be read */
};

struct name_scope {
    catalog_list *catalogs;
    pid_t tid;
    ARRAY(struct loaded_module) modules; /* the program, its libraries, the runtime */
    uint64_t identity;                   /* the same wherever the same modules are loaded */
};

/* Fills `modules` and `identity`. */
void name_scope_list(struct name_scope *scope, struct address_space *space);
void auto_name_scope(struct name_scope *scope);
/* Loads it if need be. */
struct catalog *name_scope_catalog(const struct name_scope *scope, size_t index);

struct variable {
    struct type *type;
    size_t module;    /* the one in the scope that holds it */
    uint64_t address; /* as that module's file knows it */
    /* One of these holds a variable that has no single place in memory. */
    struct assembled constant;
    struct pieces pieces;
};

#define OPTIMISED_OUT "%s is optimised out\n  build its file with -O0, or declare it volatile"

/* -ENOENT where there is no such name. */
int name_scope_find_variable(const struct name_scope *scope, const struct expression *expression,
                             struct variable *out, struct error *err);
/* Replaces an opaque type with its definition in any module. */
int name_scope_complete_type(const struct name_scope *scope, struct type **type, struct error *err);
