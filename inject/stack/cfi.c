#include "inject/stack/cfi.h"

#include <libunwind.h>
#include <string.h>
#include <sys/param.h>

/* Exported for remote unwinders, but in no installed header. */
#define search_unwind_table UNW_OBJ(dwarf_search_unwind_table)
int search_unwind_table(unw_addr_space_t space, unw_word_t ip, unw_dyn_info_t *table,
                        unw_proc_info_t *info, int need_unwind_info, void *argument);

/* Imaginary addresses lie above all real ones. A module's range holds its file, then its index. */
#define IMAGINARY_START (UINT64_C(1) << 62)
#define MODULE_RANGE (UINT64_C(1) << 40)
#define INDEX_START (MODULE_RANGE / 2)

/* What the accessors need, and what they saw libunwind depend on. */
struct step {
    struct walk *walk;
    uint64_t base;
    bool missing;
    uint32_t registers_read; /* a bit each */
    size_t words_read;
    uint64_t last_word_address;
};

static int find_proc_info(unw_addr_space_t space, unw_word_t ip, unw_proc_info_t *info,
                          int need_unwind_info, void *argument)
{
    struct step *step = argument;
    const struct cfi_table *cfi = &step->walk->frame.module->cfi;
    unw_dyn_info_t table = {
        .end_ip = UINT64_MAX,
        .format = UNW_INFO_FORMAT_REMOTE_TABLE,
        .u.rti = {.segbase = step->base + cfi->base,
                  .table_len = cfi->count * sizeof *cfi->entries / WORD_BYTES,
                  .table_data = step->base + INDEX_START},
    };
    step->missing = search_unwind_table(space, ip, &table, info, need_unwind_info, step) < 0;
    /* Given UNW_ENOINFO, libunwind would start guessing, which the caller does better. */
    return step->missing ? -UNW_EINVAL : 0;
}

static void put_unwind_info(unw_addr_space_t space, unw_proc_info_t *info, void *argument)
{
    (void)space, (void)info, (void)argument; /* libunwind owns what its table search returned */
}

static int get_dyn_info_list_addr(unw_addr_space_t space, unw_word_t *address, void *argument)
{
    (void)space, (void)argument;
    *address = 0;
    return -UNW_ENOINFO;
}

/* Zero outside the file, where only pointers to exception handlers lead. */
static unw_word_t read_module(const struct module *module, uint64_t address)
{
    unw_word_t word = 0;
    size_t available = 0;
    const char *bytes = image_at(&module->image, address, &available);
    if (bytes)
        memcpy(&word, bytes, MIN(sizeof word, available));
    else if (address >= INDEX_START && (address - INDEX_START) / WORD_BYTES < module->cfi.count)
        memcpy(&word, &module->cfi.entries[(address - INDEX_START) / WORD_BYTES], sizeof word);
    return word;
}

static int access_mem(unw_addr_space_t space, unw_word_t address, unw_word_t *word, int write,
                      void *argument)
{
    (void)space;
    struct step *step = argument;
    if (write)
        return -UNW_EINVAL;
    if (address - step->base < MODULE_RANGE) {
        *word = read_module(step->walk->frame.module, address - step->base);
        return 0;
    }
    step->words_read++;
    step->last_word_address = address;
    return walk_read(step->walk, address, word) ? 0 : -UNW_EINVAL;
}

static int access_reg(unw_addr_space_t space, unw_regnum_t number, unw_word_t *word, int write,
                      void *argument)
{
    (void)space;
    struct step *step = argument;
    if (write || number < 0 || number >= UNWIND_REGISTERS)
        return -UNW_EBADREG;
    const struct frame *frame = &step->walk->frame;
    step->registers_read |= 1U << number;
    *word = number == UNWIND_IP ? step->base + frame->offset - frame->is_return
                                : step->walk->registers.value[number];
    return 0;
}

struct unw_addr_space *cfi_new(void)
{
    unw_accessors_t accessors = {
        .find_proc_info = find_proc_info,
        .put_unwind_info = put_unwind_info,
        .get_dyn_info_list_addr = get_dyn_info_list_addr,
        .access_mem = access_mem,
        .access_reg = access_reg,
    };
    unw_addr_space_t cfi = unw_create_addr_space(&accessors, 0);
    if (!cfi)
        out_of_memory();
    unw_set_caching_policy(cfi, UNW_CACHE_GLOBAL);
    return cfi;
}

void cfi_free(struct unw_addr_space *cfi)
{
    unw_destroy_addr_space(cfi);
}

/* A step that read the return address and nothing else can be repeated by a rule. */
static struct rule derive_rule(const struct step *step, uint64_t caller_sp, unw_save_loc_t saved_fp)
{
    const uint64_t *registers = step->walk->registers.value;
    const uint64_t sp = registers[UNWIND_SP], fp = registers[UNWIND_FP];
    const uint64_t slot = step->last_word_address;
    const uint32_t inputs = step->registers_read & ~(1U << UNWIND_SP | 1U << UNWIND_IP);
    const bool saves_fp = saved_fp.type == UNW_SLT_MEMORY;
    const bool keeps_fp = saved_fp.type == UNW_SLT_REG && saved_fp.u.regnum == UNWIND_FP;
    if (step->words_read != 1 || caller_sp != slot + WORD_BYTES)
        return (struct rule){.kind = RULE_NONE};
    if (inputs == 1U << UNWIND_FP && slot == fp + FRAME_RETURN_OFFSET && saves_fp &&
        saved_fp.u.addr == fp)
        return (struct rule){.kind = RULE_FRAME_POINTER};
    if (inputs == 0 && slot - sp <= INT32_MAX && (saves_fp || keeps_fp))
        return (struct rule){RULE_FIXED, (int32_t)(slot - sp),
                             saves_fp ? (int32_t)(saved_fp.u.addr - sp) : 0, saves_fp};
    return (struct rule){.kind = RULE_NONE};
}

enum cfi_result cfi_step(struct unw_addr_space *cfi, struct walk *walk, struct rule *rule)
{
    const struct module *module = walk->frame.module;
    if (!module || module->cfi.count == 0)
        return CFI_MISSING;

    struct step step = {.walk = walk, .base = IMAGINARY_START + module->index * MODULE_RANGE};
    unw_cursor_t cursor;
    const int r = unw_init_remote(&cursor, cfi, &step) < 0 ? -1 : unw_step(&cursor);
    if (step.missing)
        return CFI_MISSING;
    /* A return address of 0 that came from memory or a register ends only this stack. */
    const uint32_t always_known = 1U << UNWIND_SP | 1U << UNWIND_FP | 1U << UNWIND_IP;
    if (r == 0 && step.words_read == 0 && !(step.registers_read & ~always_known))
        rule->kind = RULE_OUTERMOST;
    if (r <= 0)
        return CFI_ENDED;

    const struct step seen = step;
    struct unwind_registers caller;
    for (int i = 0; i < UNWIND_REGISTERS; i++)
        if (unw_get_reg(&cursor, i, &caller.value[i]) < 0)
            caller.value[i] = 0;
    /* Only a frame that was interrupted can be empty, as in vfork. */
    if (caller.value[UNWIND_SP] < walk->registers.value[UNWIND_SP] + walk->frame.is_return)
        return CFI_ENDED;

    unw_save_loc_t saved_fp = {.type = UNW_SLT_NONE};
    unw_get_save_loc(&cursor, UNWIND_FP, &saved_fp);
    *rule = derive_rule(&seen, caller.value[UNWIND_SP], saved_fp);
    walk->registers = caller;
    if (saved_fp.type == UNW_SLT_MEMORY)
        walk->fp_slot = saved_fp.u.addr;
    return walk_arrive(walk, true) ? CFI_STEPPED : CFI_ENDED;
}
