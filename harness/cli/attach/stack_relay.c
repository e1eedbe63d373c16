#include "harness/cli/attach/stack_relay.h"

#include "harness/finding/describe.h"
#include "inject/base/file.h"
#include "inject/stack/module.h"

#include <sys/mman.h>

static DEFINE_CODEC(bare_frame, FIELD_AS(bare_frame, path, &exact_codec), FIELD(bare_frame, file),
                    FIELD(bare_frame, offset), FIELD(bare_frame, is_return),
                    FIELD(bare_frame, is_signal));
DEFINE_CODEC(bare_stack, FIELD(bare_stack, key),
             FIELD_AS(bare_stack, frames, LIST_OF(&bare_frame_codec)));

void auto_stack_relay(struct stack_relay *relay)
{
    codec_release(MAP_OF(&named_stack_codec), &relay->stacks);
    unwinder_free(STEAL(relay->namer));
}

/* One that was read from memory, such as the vDSO, has none yet. */
static int file_of(struct module *module)
{
    if (module->file < 0) {
        module->file = memfd_create("module", MFD_CLOEXEC);
        fd_write_all(module->file, module->image.bytes, module->image.size);
    }
    return module->file;
}

static struct bare_frame pack_frame(const struct frame *frame)
{
    return (struct bare_frame){frame->module ? xstrdup(frame->module->path) : NULL,
                               frame->module ? file_of(frame->module) : 0, frame->offset,
                               frame->is_return, frame->is_signal};
}

struct bare_stack stack_relay_pack(struct stack_relay *relay, const struct stack *stack)
{
    struct bare_stack packed = {.key = xformat("%zu", stack->index)};
    if (MAP_FIND(relay->stacks, packed.key))
        return packed;
    *MAP_AT(relay->stacks, packed.key) = (named_stack){0};
    for (size_t i = 0; i < stack->depth; i++)
        ARRAY_PUSH(packed.frames, pack_frame(&stack->frames[i]));
    return packed;
}

static struct frame unpack_frame(struct unwinder *namer, pid_t tracer,
                                 const struct bare_frame *packed)
{
    const struct proc_path source = procfs_path(tracer, "fd/%d", packed->file);
    return (struct frame){
        .module = packed->path
                      ? module_from_file(unwinder_modules(namer), packed->path, source.text)
                      : NULL,
        .offset = packed->offset,
        .is_return = packed->is_return,
        .is_signal = packed->is_signal,
    };
}

named_stack stack_relay_unpack(struct stack_relay *relay, pid_t tracer,
                               const struct bare_stack *packed)
{
    named_stack *named = MAP_AT(relay->stacks, packed->key);
    relay->namer = relay->namer ?: unwinder_new();
    if (packed->frames.count > 0) {
        struct frame frames[BACKTRACE_DEPTH];
        size_t depth = 0;
        for (; depth < packed->frames.count && depth < COUNT_OF(frames); depth++)
            frames[depth] = unpack_frame(relay->namer, tracer, &packed->frames.items[depth]);
        *named = named_stack_of(stack_of_frames(relay->namer, frames, depth), NULL);
    }
    return named_stack_copy(named);
}
