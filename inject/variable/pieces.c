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

static bool translate(Dwarf_Attribute *location, Dwarf_Op *operation, struct piece_step *out)
{
    const uint8_t code = operation->atom;
    if (location_address(location, operation, &out->operand)) {
        out->code = DW_OP_addr;
        return true;
    }
    if (code >= DW_OP_lit0 && code <= DW_OP_lit31)
        *out = (struct piece_step){DW_OP_constu, code - (uint64_t)DW_OP_lit0};
    else if (code >= DW_OP_const1u && code <= DW_OP_consts)
        *out = (struct piece_step){DW_OP_constu, operation->number};
    else if (code == DW_OP_deref)
        *out = (struct piece_step){DW_OP_deref_size, sizeof(uint64_t)};
    else if (code == DW_OP_deref_size || code == DW_OP_mul || code == DW_OP_plus ||
             code == DW_OP_plus_uconst || code == DW_OP_not || code == DW_OP_stack_value ||
             code == DW_OP_piece)
        *out = (struct piece_step){code, operation->number};
    else
        return false;
    return true;
}

bool pieces_compile(Dwarf_Attribute *location, uint64_t size, struct pieces *out)
{
    Dwarf_Op *operations = NULL;
    size_t count = 0;
    if (size > LARGEST_ASSEMBLED || dwarf_getlocation(location, &operations, &count) != 0)
        return false;
    out->size = size;
    for (size_t i = 0; i < count; i++) {
        struct piece_step step;
        if (!translate(location, &operations[i], &step))
            return false;
        ARRAY_PUSH(out->program, step);
    }
    /* Whatever follows the last piece is one too. */
    ARRAY_PUSH(out->program, (struct piece_step){DW_OP_piece, size});
    return true;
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

static void execute(struct machine *machine, struct piece_step step, pid_t tid, uint64_t bias)
{
    const uint64_t operand = step.operand;
    if (step.code == DW_OP_stack_value) {
        machine->is_value = true;
    } else if (step.code == DW_OP_constu) {
        push(machine, operand);
    } else if (step.code == DW_OP_addr) {
        machine->failed |= operand == 0 || operand == UINT64_MAX; /* the linker dropped it */
        push(machine, operand + bias);
    } else if (step.code == DW_OP_deref_size) {
        uint64_t word = 0;
        const uint64_t address = pop(machine);
        machine->failed |=
            operand > sizeof word || remote_read(tid, address, &word, operand) != operand;
        push(machine, word);
    } else if (step.code == DW_OP_not) {
        push(machine, ~pop(machine));
    } else {
        const uint64_t right = step.code == DW_OP_plus_uconst ? operand : pop(machine);
        const uint64_t left = pop(machine);
        push(machine, step.code == DW_OP_mul ? left * right : left + right);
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
}

void pieces_assemble(const struct pieces *pieces, pid_t tid, uint64_t bias, struct assembled *out)
{
    struct machine machine = {0};
    for (size_t i = 0; i < pieces->program.count; i++) {
        const struct piece_step step = pieces->program.items[i];
        if (step.code != DW_OP_piece) {
            execute(&machine, step, tid, bias);
            continue;
        }
        add_piece(&machine, MIN(step.operand, pieces->size - out->bytes.length), tid, out);
        machine = (struct machine){0};
    }
}
