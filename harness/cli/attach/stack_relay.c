#include "harness/cli/attach/stack_relay.h"

#include "harness/finding/describe.h"
#include "inject/base/file.h"
#include "inject/stack/module.h"

#include <sys/mman.h>

void auto_stack_relay(struct stack_relay *relay)
{
    json_decref(STEAL(relay->stacks));
    unwinder_free(STEAL(relay->namer));
}

void stack_relay_prepare(struct unwinder *unwinder)
{
    unwinder_modules(unwinder)->keeps_files = true;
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

static json_t *pack_frame(const struct frame *frame)
{
    json_t *packed = json_pack("{s:I,s:b,s:b}", "offset", (json_int_t)frame->offset, "return",
                               frame->is_return, "signal", frame->is_signal);
    if (frame->module) {
        json_object_set_new(packed, "path", json_exact_string(frame->module->path));
        json_set_int(packed, "file", file_of(frame->module));
    }
    return packed;
}

json_t *stack_relay_pack(struct stack_relay *relay, const struct stack *stack)
{
    AUTO(free) char *key = xformat("%zu", stack->index);
    json_t *packed = json_pack("{s:s}", "key", key);
    relay->stacks = relay->stacks ?: json_object();
    if (json_object_get(relay->stacks, key))
        return packed;
    json_object_set_new(relay->stacks, key, json_true());
    json_t *frames = json_array();
    for (size_t i = 0; i < stack->depth; i++)
        json_array_append_new(frames, pack_frame(&stack->frames[i]));
    json_object_set_new(packed, "frames", frames);
    return packed;
}

static struct frame unpack_frame(struct unwinder *namer, pid_t tracer, const json_t *packed)
{
    AUTO(text) struct text path = {0};
    AUTO(free) char *source = xformat("/proc/%d/fd/%d", tracer, (int)json_int_at(packed, "file"));
    return (struct frame){
        .module = json_read_exact(json_object_get(packed, "path"), &path)
                      ? module_from_file(unwinder_modules(namer), text_string(&path), source)
                      : NULL,
        .offset = (uint64_t)json_int_at(packed, "offset"),
        .is_return = json_true_at(packed, "return"),
        .is_signal = json_true_at(packed, "signal"),
    };
}

json_t *stack_relay_unpack(struct stack_relay *relay, pid_t tracer, const json_t *packed)
{
    const char *key = json_string_at(packed, "key");
    const json_t *sent = json_object_get(packed, "frames");
    relay->stacks = relay->stacks ?: json_object();
    relay->namer = relay->namer ?: unwinder_new();
    if (sent) {
        struct frame frames[BACKTRACE_DEPTH];
        size_t depth = 0;
        for (; depth < json_array_size(sent) && depth < COUNT_OF(frames); depth++)
            frames[depth] = unpack_frame(relay->namer, tracer, json_array_get(sent, depth));
        const struct stack *stack = stack_of_frames(relay->namer, frames, depth);
        json_object_set_new(relay->stacks, key, describe_stack(stack, NULL));
    }
    return json_object_get(relay->stacks, key);
}
