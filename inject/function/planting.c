/* Finds where the wanted functions are in a process, and puts breakpoints there. */
#include "inject/function/lookup.h"
#include "inject/function/state.h"
#include "inject/process/remote.h"
#include "inject/stack/trail.h"

#include <sys/param.h>

/* The loaders of glibc and musl call it, for debuggers, around every change to the libraries. */
static const char loader_hook[] = "_dl_debug_state";

static bool is_wanted(const struct function *function, const struct process *process)
{
    return function->wanted && (!function->on_request || !process || process->traps_on_request);
}

static bool wants_any(const struct functions *functions, const struct process *process)
{
    for (size_t i = 0; i < functions->all.count; i++)
        if (is_wanted(functions->all.items[i], process))
            return true;
    return false;
}

bool functions_need(const struct functions *functions, const struct breakpoint *breakpoint,
                    const struct process *process)
{
    for (EACH_ITEM(role, breakpoint->roles))
        if (role->purpose == BREAK_AT_LOADER   ? wants_any(functions, process)
            : role->purpose == BREAK_AT_RETURN ? !process && functions->awaited.count > 0
                                               : is_wanted(role->function, process))
            return true;
    return false;
}

static void add_loops(struct functions *functions, struct breakpoint_key entry, uint64_t size,
                      struct function *function)
{
    size_t available = 0;
    const char *code = image_at(&entry.module->image, entry.offset, &available);
    size = MIN(size, available);
    struct instruction next;
    for (uint64_t at = 0; at < size && instruction_decode(code + at, size - at, &next);
         at += next.length)
        if (at > 0 && next.is_direct_jump && next.jump_distance == -(int64_t)at)
            breakpoints_add(&functions->breakpoints,
                            (struct breakpoint_key){entry.module, entry.offset + at},
                            (struct breakpoint_role){BREAK_AT_LOOP, function});
}

static void search_for(struct functions *functions, struct module *module,
                       struct function *function)
{
    symbol_list symbols = {0};
    lookup_function(module, function->name, &symbols);
    for (size_t i = 0; i < symbols.count; i++) {
        const struct symbol *symbol = symbols.items[i];
        const struct breakpoint_key entry = {module, symbol->start};
        const struct breakpoint_role role = {
            symbol->is_indirect ? BREAK_AT_RESOLVER : BREAK_AT_ENTRY, function};
        const bool added = breakpoints_add(&functions->breakpoints, entry, role) != NULL;
        function->found |= added;
        function->refused |= !added;
        if (added && !symbol->is_indirect)
            add_loops(functions, entry, symbol->size, function);
    }
    function->modules += symbols.count > 0;
    free(symbols.items);
}

static void search(struct functions *functions, struct module *module)
{
    size_t at = 0;
    while (at < functions->modules.count && functions->modules.items[at] != module)
        at++;
    if (at == functions->modules.count) {
        ARRAY_PUSH(functions->modules, module);
        ARRAY_PUSH(functions->searched, 0);
        const struct symbol *hook = lookup_symbol(module, loader_hook);
        if (hook)
            breakpoints_add(&functions->breakpoints, (struct breakpoint_key){module, hook->start},
                            (struct breakpoint_role){BREAK_AT_LOADER, NULL});
    }
    for (size_t *done = &functions->searched.items[at]; *done < functions->all.count; ++*done)
        search_for(functions, module, functions->all.items[*done]);
}

/* A resolver works only after that. The loader may have run it before it told us of the library. */
static bool is_relocated(const struct thread *thread, const struct mapping *code)
{
    static const char *const tables[] = {".got", ".got.plt"};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        GElf_Shdr header;
        size_t length = 0;
        char loaded[1024];
        const char *stored = image_section(&code->module->image, tables[i], &header)
                                 ? image_at(&code->module->image, header.sh_addr, &length)
                                 : NULL;
        if (!stored)
            continue;
        length = remote_read(thread->tid, code->bias + header.sh_addr, loaded,
                             MIN(MIN(length, header.sh_size), sizeof loaded));
        if (memcmp(stored, loaded, length) != 0)
            return true;
    }
    return false;
}

void functions_resolve(struct functions *functions, struct thread *thread,
                       const struct breakpoint *resolver, uint64_t address)
{
    uint64_t chosen = 0;
    if (!breakpoints_call(&functions->breakpoints, thread, address, 0, address, &chosen))
        return;
    const struct breakpoint_key key = breakpoint_key_at(thread, chosen);
    /* By index, since a resolver that chooses itself gets more roles here. */
    for (size_t i = 0; i < resolver->roles.count; i++) {
        const struct breakpoint_role role = resolver->roles.items[i];
        if (role.purpose != BREAK_AT_RESOLVER || !role.function->wanted)
            continue;
        const struct breakpoint *entry = breakpoints_add(
            &functions->breakpoints, key, (struct breakpoint_role){BREAK_AT_ENTRY, role.function});
        if (entry)
            breakpoint_plant(entry, thread, chosen);
    }
}

typedef ARRAY(struct mapping) mapping_list;

/* A copy, since any look at an unknown address reads the list again. */
static mapping_list mapped_code(const struct thread *thread)
{
    struct address_space *space = thread->process->space;
    address_space_forget(space);
    address_space_layout(space, thread->tid);
    mapping_list code = {0};
    for (size_t i = 0; i < space->mappings.count; i++) {
        const struct mapping *mapping = &space->mappings.items[i];
        if (mapping->executable && strcmp(mapping->path, "[vdso]") == 0)
            breakpoint_key_at(thread, mapping->start);
        if (mapping->module)
            ARRAY_PUSH(code, *mapping);
    }
    return code;
}

/* Or 0 if the mapping does not hold it. */
static uint64_t address_in(const struct mapping *code, const struct breakpoint *breakpoint)
{
    const uint64_t address = code->bias + breakpoint->key.offset;
    return breakpoint->key.module == code->module && address >= code->start && address < code->end
               ? address
               : 0;
}

void functions_plant(struct functions *functions, struct thread *thread, bool may_call)
{
    if (!wants_any(functions, thread->process))
        return;
    const mapping_list mapped = mapped_code(thread);
    for (EACH_ITEM(code, mapped)) {
        if (module_is_searched(code->module))
            search(functions, code->module);
        for (const struct breakpoint *each = functions->breakpoints.all; each;
             each = each->hh.next) {
            const uint64_t address = address_in(code, each);
            if (address && functions_need(functions, each, thread->process) &&
                breakpoint_plant(each, thread, address) && may_call &&
                breakpoint_has(each, BREAK_AT_RESOLVER) && is_relocated(thread, code))
                functions_resolve(functions, thread, each, address);
        }
    }
    free(mapped.items);
}

void functions_remove(struct functions *functions, struct thread *thread)
{
    const mapping_list mapped = mapped_code(thread);
    for (EACH_ITEM(code, mapped))
        for (const struct breakpoint *each = functions->breakpoints.all; each; each = each->hh.next)
            if (address_in(code, each))
                breakpoint_lift(each, thread, address_in(code, each));
    free(mapped.items);
}
