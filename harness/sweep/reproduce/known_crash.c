/* Reads the known crash from a core or a text. */
#include "harness/base/text_file.h"
#include "harness/finding/describe.h"
#include "harness/program/program.h"
#include "harness/sweep/reproduce/backtrace.h"
#include "harness/sweep/reproduce/likeness.h"
#include "inject/core/read.h"

#include <errno.h>

static int load_core(const struct program *program, struct known_crash *known, struct error *err)
{
    struct unwinder *unwinder = unwinder_new();
    struct core_crash crash;
    const int r = core_read(program->config->core, program->executable, unwinder, &crash, err);
    if (r == 0) {
        known->stack = named_stack_of(crash.stack, NULL);
        known->is_from_core = true;
        known->program = string_copy(module_name(crash.program));
        known->build_id = string_copy(module_build_id(crash.program));
    }
    unwinder_free(unwinder);
    return r;
}

static int load_text(const char *path, struct known_crash *known, struct error *err)
{
    AUTO(text) struct text text = {0};
    const int r = text_file_read(strcmp(path, "-") == 0 ? "/dev/stdin" : path, BACKTRACE_MAX_BYTES,
                                 &text, err);
    if (r < 0)
        return r;
    if (starts_with(text_string(&text), "\177ELF"))
        return error_set(err, -EINVAL, "%s is no text; a core file goes after --core", path);
    for (size_t i = 0; i < text.length; i++)
        text.bytes[i] = text.bytes[i] ?: ' ';
    known->stack = backtrace_parse(text_string(&text));
    if (known->stack.count == 0)
        return error_set(
            err, -EINVAL,
            "%s has no stack frames\n  expected lines such as \"#0  0x4005d6 in parse () "
            "at parse.c:12\", from GDB's bt, a sanitizer or coredumpctl info",
            path);
    return 0;
}

int known_crash_load(const struct program *program, struct known_crash *out, struct error *err)
{
    const struct config *config = program->config;
    if (!config->core == !config->backtrace)
        return error_set(err, -EINVAL,
                         "give the crash with either --core FILE or --backtrace FILE");

    const int r =
        config->core ? load_core(program, out, err) : load_text(config->backtrace, out, err);
    if (r < 0)
        return r;
    if (!named_stack_own_frame(&out->stack))
        return error_set(
            err, -EINVAL,
            "%s shows no frame of the program's own, so the crash cannot be recognised\n"
            "  give the whole backtrace of the thread that crashed",
            config->core ?: config->backtrace);

    return 0;
}

int known_crash_check_build(const struct known_crash *known, const struct site_log *log,
                            struct error *err)
{
    const char *program = known->program;
    const char *wanted = known->build_id;
    const char *other = NULL;
    for (const struct site *site = log->sites; program && site; site = site->hh.next) {
        for (size_t i = 0; i < site->key.stack->depth; i++) {
            const struct module *module = site->key.stack->frames[i].module;
            const char *id = module ? module_build_id(module) ?: "none" : NULL;
            const bool has_its_name = module && strcmp(module_name(module), program) == 0;
            if (wanted ? id && strcmp(id, wanted) == 0 : has_its_name)
                return 0;
            other = has_its_name ? id : other;
        }
    }
    if (other)
        return error_set(
            err, -ESTALE,
            "the core is of another build of %s (build id %s, and the command's is %s)\n"
            "  run the build that crashed, or give GDB's backtrace of the core with --backtrace",
            program, wanted, other);
    return program ? error_set(err, -ESTALE,
                               "the core is of %s (build id %s), another program or another build "
                               "than any in which the command makes a call that can fail",
                               program, wanted ?: "unknown")
                   : 0;
}
