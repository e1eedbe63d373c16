#include "inject/fault/effect.h"

#include "inject/fault/call.h"
#include "inject/fault/spec.h"
#include "inject/process/remote.h"
#include "inject/trace/scheduler.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>

/* Where to cut an array of buffers. */
struct vector_cut {
    uint64_t count_address; /* 0 when the count is an argument */
    uint64_t count, new_count;
    uint64_t length_address, length, new_length;
};

static bool plan_cut(const struct call *call, uint64_t limit, struct vector_cut *cut)
{
    const pid_t tid = call->thread->tid;
    const struct call_row *row = call->row;
    uint64_t vector = 0;
    *cut = (struct vector_cut){0};
    if (row->vector) {
        vector = call_arg(call, row->vector);
        cut->count = call_arg(call, row->vector + 1);
    } else if (row->message) {
        struct msghdr message;
        if (remote_read(tid, call_arg(call, row->message), &message, sizeof message) <
            sizeof message)
            return false;
        vector = (uintptr_t)message.msg_iov;
        cut->count = message.msg_iovlen;
        cut->count_address = call_arg(call, row->message) + offsetof(struct msghdr, msg_iovlen);
    }
    for (uint64_t i = 0; i < cut->count && i < IOV_MAX; i++, vector += sizeof(struct iovec)) {
        struct iovec part;
        if (remote_read(tid, vector, &part, sizeof part) < sizeof part)
            return false;
        if (part.iov_len > limit) {
            cut->new_count = i + 1;
            cut->length_address = vector + offsetof(struct iovec, iov_len);
            cut->length = part.iov_len;
            cut->new_length = limit;
            return true;
        }
        limit -= part.iov_len;
    }
    return false;
}

bool effect_applies(const struct fault_spec *spec, const struct call *call)
{
    struct vector_cut cut;
    if (!spec->short_count)
        return true;
    if (call->row && call->row->count)
        return call_arg(call, call->row->count) > (uint64_t)spec->short_count;
    return call->row && plan_cut(call, (uint64_t)spec->short_count, &cut);
}

static void change_arg(const struct call *call, int position, uint64_t value)
{
    struct thread *thread = call->thread;
    thread->effect.changed_arg = position;
    thread->effect.original_arg = call_arg(call, position);
    registers_set_arg(&thread->registers, position - 1, value);
    registers_write(thread->tid, &thread->registers);
}

static void change_word(struct thread *thread, int slot, uint64_t address, uint64_t from,
                        uint64_t to)
{
    thread->effect.changed_words[slot].address = address;
    thread->effect.changed_words[slot].original = from;
    remote_write_word(thread->tid, address, to);
}

/* The bytes really move: the call runs, with a lower count. */
static void shorten(const struct call *call, uint64_t limit)
{
    struct vector_cut cut;
    if (call->row->count) {
        change_arg(call, call->row->count, limit);
    } else if (plan_cut(call, limit, &cut)) {
        change_word(call->thread, 0, cut.length_address, cut.length, cut.new_length);
        if (cut.count_address)
            change_word(call->thread, 1, cut.count_address, cut.count, cut.new_count);
        else
            change_arg(call, call->row->vector + 1, cut.new_count);
    }
}

/* A reset connection is gone for the peer too, who would otherwise wait for ever. */
static void break_connection(const struct call *call)
{
    AUTO(fd) const int process = (int)syscall(SYS_pidfd_open, call->thread->process->pid, 0);
    AUTO(fd)
    const int socket =
        (int)syscall(SYS_pidfd_getfd, process, call_arg(call, call->row->object.fd), 0);
    if (socket >= 0)
        shutdown(socket, SHUT_RDWR);
}

void call_refuse(const struct call *call, int64_t result)
{
    registers_skip_call(&call->thread->registers, result);
    registers_write(call->thread->tid, &call->thread->registers);
}

void effect_begin(const struct fault_spec *spec, struct call *call)
{
    struct thread *thread = call->thread;
    const unsigned traits = call->row ? call->row->traits : 0;
    thread->effect = (struct effect_in_flight){.spec = spec};
    /* A standard stream may be the user's own socket, which outlives the run. */
    if (spec->error == ECONNRESET && traits & (CALL_READS | CALL_WRITES) &&
        call_object(call)->stream < 0)
        break_connection(call);

    /* Linux frees the descriptor even when close fails, so only the result changes. */
    if (spec->error && traits & CALL_CLOSES)
        thread->effect.fails_on_return = true;
    else if (spec->error || spec->has_retval)
        call_refuse(call, spec->error ? -spec->error : spec->retval);
    else if (spec->short_count)
        shorten(call, (uint64_t)spec->short_count);

    if (spec->signal)
        tgkill(thread->process->pid, thread->tid, spec->signal);
    thread_delay(thread, spec->delay_enter);
    if (thread->effect.fails_on_return || spec->short_count || spec->delay_exit)
        thread->wants_return = true;
    else
        thread->effect.spec = NULL;
}

void effect_finish(struct thread *thread)
{
    const struct effect_in_flight effect = thread->effect;
    if (!effect.spec)
        return;
    const bool restarts = result_is_restart(registers_result(&thread->registers));
    for (size_t i = 0; i < COUNT_OF(effect.changed_words); i++)
        if (effect.changed_words[i].address)
            remote_write_word(thread->tid, effect.changed_words[i].address,
                              effect.changed_words[i].original);
    if (effect.changed_arg)
        registers_set_arg(&thread->registers, effect.changed_arg - 1, effect.original_arg);
    if (effect.fails_on_return)
        registers_set_result(&thread->registers, -effect.spec->error);
    registers_write(thread->tid, &thread->registers);
    if (!restarts)
        thread_delay(thread, effect.spec->delay_exit);
    thread->effect =
        (struct effect_in_flight){.unfinished = restarts ? effect.spec : effect.unfinished};
}

void effect_restart(const struct call *call)
{
    struct thread *thread = call->thread;
    const struct fault_spec *spec = thread->effect.unfinished;
    if (!spec)
        return;
    thread->effect = (struct effect_in_flight){.spec = spec};
    if (spec->short_count && effect_applies(spec, call))
        shorten(call, (uint64_t)spec->short_count);
    thread->wants_return = true;
}
