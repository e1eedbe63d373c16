#include "inject/variable/pieces.h"

#include "inject/process/remote.h"

#include <dwarf.h>
#include <string.h>
#include <sys/param.h>

/* Compilers split only small variables, and describe each piece in a few operations. */
enum { LARGEST_ASSEMBLED = 1 << 20, STACK_DEPTH = 8 };

struct machine {
    uint64_t stack[STACK_DEPTH];
    size_t depth;
    bool is_value; /* the top of the stack is the piece itself, and not its address */
    bool failed;
};

void assembled_add(struct assembled *assembled, const void *bytes, size_t length)
{
    text_add_bytes(&assembled->bytes, bytes, length);
    memset(text_extend(&assembled->known, length), true, length);
}

void auto_assembled(struct assembled *assembled)
{
    auto_text(&assembled->bytes);
    auto_text(&assembled->known);
}

bool location_address(Dwarf_Attribute *location, Dwarf_Op *operation, uint64_t *out)
{
    Dwarf_Attribute indexed;
    *out = operation->number;
    return operation->atom == DW_OP_addr ||
           ((operation->atom == DW_OP_addrx || operation->atom == DW_OP_GNU_addr_index) &&
            dwarf_getlocation_attr(location, operation, &indexed) == 0 &&
            dwarf_formaddr(&indexed, out) == 0);
}

static bool is_constant(uint8_t code)
{
    return (code >= DW_OP_lit0 && code <= DW_OP_lit31) ||
           (code >= DW_OP_const1u && code <= DW_OP_consts);
}

uint64_t location_constant(const Dwarf_Op *operation)
{
    const bool is_literal = operation->atom >= DW_OP_lit0 && operation->atom <= DW_OP_lit31;
    return is_literal ? (uint64_t)(operation->atom - DW_OP_lit0) : operation->number;
}

bool pieces_compile(Dwarf_Attribute *location, uint64_t size, struct pieces *out)
{
    static const uint8_t others[] = {DW_OP_deref,       DW_OP_deref_size,  DW_OP_mul,
                                     DW_OP_plus,        DW_OP_plus_uconst, DW_OP_not,
                                     DW_OP_stack_value, DW_OP_piece};
    *out = (struct pieces){*location, .size = size};
    bool is_known = size <= LARGEST_ASSEMBLED &&
                    dwarf_getlocation(location, &out->operations, &out->count) == 0;
    uint64_t address = 0;
    for (size_t i = 0; is_known && i < out->count; i++) {
        const uint8_t code = out->operations[i].atom;
        is_known = is_constant(code) || memchr(others, code, sizeof others) ||
                   location_address(location, &out->operations[i], &address);
    }
    return is_known;
}

static void push(struct machine *machine, uint64_t value)
{
    machine->failed |= machine->depth == STACK_DEPTH;
    if (!machine->failed)
        machine->stack[machine->depth++] = value;
}

static uint64_t pop(struct machine *machine)
{
    machine->failed |= machine->depth == 0;
    return machine->failed ? 0 : machine->stack[--machine->depth];
}

static void execute(struct machine *machine, Dwarf_Attribute location, Dwarf_Op *operation,
                    pid_t tid, uint64_t bias)
{
    const uint8_t code = operation->atom;
    uint64_t operand = 0;
    if (location_address(&location, operation, &operand)) {
        machine->failed |= operand == 0 || operand == UINT64_MAX; /* the linker dropped it */
        push(machine, operand + bias);
    } else if (code == DW_OP_stack_value) {
        machine->is_value = true;
    } else if (is_constant(code)) {
        push(machine, location_constant(operation));
    } else if (code == DW_OP_deref || code == DW_OP_deref_size) {
        uint64_t word = 0;
        const uint64_t address = pop(machine), size = code == DW_OP_deref ? sizeof word : operand;
        machine->failed |= size > sizeof word || remote_read(tid, address, &word, size) != size;
        push(machine, word);
    } else if (code == DW_OP_not) {
        push(machine, ~pop(machine));
    } else {
        const uint64_t right = code == DW_OP_plus_uconst ? operand : pop(machine);
        const uint64_t left = pop(machine);
        push(machine, code == DW_OP_mul ? left * right : left + right);
    }
}

static void add_piece(struct machine *machine, size_t length, pid_t tid, struct assembled *out)
{
    char *piece = memset(text_extend(&out->bytes, length), 0, length);
    const uint64_t top = pop(machine);
    if (machine->is_value)
        memcpy(piece, &top, MIN(length, sizeof top));
    const bool known =
        !machine->failed && (machine->is_value || remote_read(tid, top, piece, length) == length);
    memset(text_extend(&out->known, length), known, length);
    *machine = (struct machine){0};
}

void pieces_assemble(const struct pieces *pieces, pid_t tid, uint64_t bias, struct assembled *out)
{
    struct machine machine = {0};
    for (size_t i = 0; i < pieces->count; i++) {
        Dwarf_Op *operation = &pieces->operations[i];
        if (operation->atom == DW_OP_piece)
            add_piece(&machine, MIN(operation->number, pieces->size - out->bytes.length), tid, out);
        else
            execute(&machine, pieces->location, operation, tid, bias);
    }
    /* Whatever follows the last piece is one too. */
    add_piece(&machine, pieces->size - out->bytes.length, tid, out);
}
