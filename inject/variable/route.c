#include "inject/variable/route.h"

#include <errno.h>
#include <inttypes.h>

enum { DEEPEST_MEMBER = 32 };        /* a damaged type may hold itself */
enum { LISTED_MEMBERS_BYTES = 400 }; /* a few lines of a message */

struct compiler {
    const struct name_scope *scope;
    struct route *route;
    size_t done;        /* operations */
    char *operand;      /* what they make, for messages */
    bool ends_a_struct; /* so an array of one may be longer than it says */
    struct error *err;
};

static void add_hop(struct compiler *compiler, struct hop hop)
{
    hop.operations = compiler->done;
    ARRAY_PUSH(compiler->route->hops, hop);
}

static int follow_pointer(struct compiler *compiler)
{
    struct route *route = compiler->route;
    if (route->type->kind != TYPE_ARRAY)
        add_hop(compiler, (struct hop){.kind = HOP_FOLLOW});
    route->type = type_target(route->type);
    if (route->type->kind == TYPE_OTHER)
        return error_set(compiler->err, -EINVAL, "%s points to %s, which cannot be read",
                         compiler->operand, type_description(route->type));
    return name_scope_complete_type(compiler->scope, &route->type, compiler->err);
}

static int settle(struct compiler *compiler)
{
    struct route *route = compiler->route;
    free(compiler->operand);
    compiler->operand = expression_format(&route->expression, compiler->done);
    return route->type->kind == TYPE_REFERENCE
               ? follow_pointer(compiler)
               : name_scope_complete_type(compiler->scope, &route->type, compiler->err);
}

static void enter_member(struct compiler *compiler, const struct member *member)
{
    add_hop(compiler, member->vtable_slot
                          ? (struct hop){.kind = HOP_TO_VIRTUAL_BASE, .amount = member->vtable_slot}
                          : (struct hop){.kind = HOP_ADD, .amount = member->offset});
}

struct member_search {
    struct suggestion near;
    struct text names;
};

/* A type's own members hide those of its bases. */
static bool find_member(struct compiler *compiler, const struct type *type,
                        struct member_search *search, int depth)
{
    struct route *route = compiler->route;
    for (size_t i = 0; i < type->members.count; i++) {
        const struct member *member = &type->members.items[i];
        if (!member->name)
            continue;
        if (strcmp(member->name, search->near.typed) == 0) {
            enter_member(compiler, member);
            route->type = member->type;
            route->bits = member->bits;
            compiler->ends_a_struct = i + 1 == type->members.count;
            return true;
        }
        suggestion_offer(&search->near, member->name);
        if (search->names.length < LISTED_MEMBERS_BYTES)
            text_format(&search->names, "%s%s", search->names.length ? ", " : "", member->name);
    }
    /* Backwards, since anonymous members follow the bases. */
    for (size_t i = type->members.count; depth < DEEPEST_MEMBER && i-- > 0;) {
        const struct member *member = &type->members.items[i];
        struct type *inner = member->type;
        if (member->name || name_scope_complete_type(compiler->scope, &inner, NULL) < 0)
            continue;
        enter_member(compiler, member);
        if (find_member(compiler, inner, search, depth + 1))
            return true;
        route->hops.count--;
    }
    return false;
}

/* As in a debugger, . and -> stand for each other. */
static int compile_member(struct compiler *compiler, const struct operation *operation)
{
    struct route *route = compiler->route;
    const bool indirect = route->type->kind == TYPE_POINTER ||
                          (route->type->kind == TYPE_ARRAY && operation->kind == OPERATOR_ARROW);
    const int r = indirect ? follow_pointer(compiler) : 0;
    if (r < 0)
        return r;
    if (route->type->kind != TYPE_STRUCT)
        return error_set(compiler->err, -EINVAL, "%s %s %s, which has no members",
                         compiler->operand, indirect ? "points to" : "is",
                         type_description(route->type));
    struct member_search search = {.near.typed = operation->member};
    const bool found = find_member(compiler, route->type, &search, 0);
    AUTO(text) struct text names = search.names;
    if (found)
        return 0;
    if (search.near.best)
        return error_set(compiler->err, -EINVAL, "%s has no member %s\n  did you mean %s?",
                         compiler->operand, operation->member, search.near.best);
    return error_set(compiler->err, -EINVAL, "%s has no member %s\n  it has %s%s",
                     compiler->operand, operation->member, names.bytes ?: "none",
                     names.length >= LISTED_MEMBERS_BYTES ? ", ..." : "");
}

static int compile_index(struct compiler *compiler, int64_t index)
{
    struct route *route = compiler->route;
    const struct type *type = route->type;
    if (type->kind != TYPE_POINTER && type->kind != TYPE_ARRAY)
        return error_set(compiler->err, -EINVAL, "%s is %s, not a pointer or an array",
                         compiler->operand, type_description(type));
    const bool bounded = type->count > (compiler->ends_a_struct ? 1 : 0);
    if (type->kind == TYPE_ARRAY && (index < 0 || (bounded && (uint64_t)index >= type->count)))
        return error_set(compiler->err, -EINVAL,
                         "%s has %" PRIu64 " element%s, so there is no [%" PRId64 "]",
                         compiler->operand, type->count, plural(type->count), index);
    compiler->ends_a_struct = false;
    const int r = follow_pointer(compiler);
    add_hop(compiler, (struct hop){.kind = HOP_ADD, .amount = (uint64_t)index * route->type->size});
    return r;
}

int route_compile(const struct name_scope *scope, const char *text, struct route *out,
                  struct error *err)
{
    int r = expression_parse(text, &out->expression, err);
    if (r == 0)
        r = name_scope_find_variable(scope, &out->expression, &out->start, err);
    if (r < 0)
        return r;
    out->type = out->start.type;
    struct compiler compiler = {.scope = scope, .route = out, .err = err};
    r = settle(&compiler);
    while (r == 0 && compiler.done < out->expression.count) {
        const struct operation *operation = &out->expression.operations[compiler.done];
        r = operation->member ? compile_member(&compiler, operation)
                              : compile_index(&compiler, operation->index);
        compiler.done++;
        r = r < 0 ? r : settle(&compiler);
    }
    if (r == 0 && out->type->kind == TYPE_OTHER)
        r = error_set(err, -ENOTSUP, "%s is of a type that cannot be read: %s", compiler.operand,
                      out->type->name);
    free(compiler.operand);
    return r;
}

void route_clear(struct route *route)
{
    auto_expression(&route->expression);
    auto_assembled(&route->start.constant);

    free(route->hops.items);
    *route = (struct route){0};
}

static int bad_pointer(const struct route *route, const struct hop *followed, uint64_t pointer,
                       struct error *err)
{
    AUTO(free)
    char *name = expression_format(&route->expression, followed ? followed->operations : 0);
    if (!followed)
        return error_set(err, -EFAULT, "that part of %s is not in readable memory", name);
    if (pointer == 0)
        return error_set(err, -EFAULT, "%s is NULL", name);
    return error_set(err, -EFAULT, "%s is a bad pointer: %#" PRIx64 " leads to no readable memory",
                     name, pointer);
}

static int optimised_out(const struct route *route, size_t operations, struct error *err)
{
    AUTO(free) char *name = expression_format(&route->expression, operations);
    return error_set(err, -ENODATA, OPTIMISED_OUT, name);
}

int route_follow(const struct route *route, const struct name_scope *scope, struct value *out,
                 struct error *err)
{
    const struct variable *start = &route->start;
    struct position position = {.tid = scope->tid};
    const uint64_t bias = scope->modules.items[start->module].bias;
    AUTO(assembled) struct assembled whole = {0};
    if (start->pieces.operations) {
        pieces_assemble(&start->pieces, scope->tid, bias, &whole);
        position.assembled = &whole;
    } else if (start->constant.bytes.length > 0) {
        position.assembled = &start->constant;
    } else {
        position.address = start->address + bias;
    }

    const struct hop *followed = NULL;
    uint64_t pointer = 0;
    for (EACH_ITEM(hop, route->hops)) {
        if (hop->kind == HOP_ADD) {
            position.address += hop->amount;
        } else if (hop->kind == HOP_TO_VIRTUAL_BASE) {
            if (!position_enter_virtual_base(&position, hop->amount))
                return bad_pointer(route, followed, pointer, err);
        } else {
            if (position_is_optimised_out(position, sizeof pointer))
                return optimised_out(route, hop->operations, err);
            if (!position_follow(&position))
                return bad_pointer(route, followed, pointer, err);
            followed = hop;
            pointer = position.address;
            if (pointer == 0)
                return bad_pointer(route, followed, pointer, err);
        }
    }
    if (!value_read(position, route->type, route->bits, out))
        return bad_pointer(route, followed, pointer, err);
    if (out->kind == VALUE_IS_OPTIMISED_OUT)
        return optimised_out(route, route->expression.count, err);
    if (out->kind != VALUE_IS_BAD_STRING)
        return 0;
    const struct hop last = {.operations = route->expression.count};
    return bad_pointer(route, &last, (uint64_t)out->integer, err);
}
