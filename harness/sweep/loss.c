#include "harness/sweep/loss.h"

#include "harness/sweep/difference.h"

#include <inttypes.h>
#include <sys/param.h>

/* A file this much smaller than the largest result is a log or the like. */
enum { MINOR_RESULT_FACTOR = 8 };
enum { LOSSES_WEIGHED = 16 };

struct evidence {
    const struct expectation *expected;
    const struct execution *run;
    const struct file_states *files;
    const struct ledger *ledger;
};

static bool is_destroyed(const struct evidence *evidence, const struct file_state *file)
{
    if (file->before.type != A_FILE || file->before.size == 0 ||
        content_equal(file->before, file->after) ||
        (file->had_other_links && file->after.type == NO_FILE))
        return false;
    if (file->after.type != A_FILE || file->after.size == 0)
        return true;
    if (evidence->ledger)
        return ledger_name(evidence->ledger, file->name)->replaced;
    const struct name_history *usual = ledger_name(&evidence->expected->ledger, file->name);
    return usual->replaced || !usual->written;
}

static bool any_file_holds(const struct file_states *files, struct content content)
{
    for (const struct file_state *file = files->all; file; file = file->hh.next)
        if (content_equal(file->after, content))
            return true;
    return false;
}

/* Also within a larger file, such as an archive. */
static bool old_content_survives(const struct evidence *evidence, const struct file_state *lost)
{
    if (any_file_holds(evidence->files, lost->before))
        return true;
    AUTO(mapped_file)
    struct mapped_file old =
        file_map(sandbox_open_original(engine_sandbox(evidence->run->engine), lost->path));
    for (const struct file_state *file = evidence->files->all; file && old.bytes;
         file = file->hh.next) {
        if (file->after.type != A_FILE || file->after.size <= old.size)
            continue;
        AUTO(mapped_file) struct mapped_file larger = file_map_path(file->path);
        if (larger.bytes && memmem(larger.bytes, larger.size, old.bytes, old.size))
            return true;
    }
    return false;
}

static bool is_complete(const struct evidence *evidence, const struct expected_file *result)
{
    return expected_file_allows(result, expected_file_in(result, evidence->files)) ||
           any_file_holds(evidence->files, result->after);
}

/* How surely a file holds what became of an input, judged by when it was written. 0 is not at all.
 */
static int closeness(const struct expected_file *file, const struct name_history *input)
{
    if (!file->compared || file->after.type != A_FILE || file->last_write < input->first_read ||
        !input->first_read)
        return 0;
    const bool meanwhile = file->first_write < input->replaced || !input->replaced;
    const bool is_stream = strcmp(file->name, STDOUT_NAME) == 0;
    return 1 + (meanwhile ? 2 : 0) + !is_stream;
}

/* The inputs that runs without faults consume, and that this run left alone or set aside. */
static size_t count_spared_inputs(const struct evidence *evidence)
{
    const struct expectation *expected = evidence->expected;
    size_t count = 0;
    for (const struct expected_file *file = expected->files; file; file = file->hh.next)
        count += file->before.type == A_FILE && file->after.size == 0 &&
                 ledger_name(&expected->ledger, file->name)->first_read &&
                 (content_equal(expected_file_in(file, evidence->files), file->before) ||
                  any_file_holds(evidence->files, file->before));
    return count;
}

/*
 * A program that converts many files and then removes those that went well leaves an input for
 * each result that it lacks.
 */
static bool spared_inputs_account_for(const struct evidence *evidence,
                                      const struct name_history *input, int closest)
{
    size_t complete = 0;
    size_t lacking = 0;
    for (const struct expected_file *file = evidence->expected->files; file; file = file->hh.next) {
        const bool is_close = closeness(file, input) == closest;
        const bool is_earlier = file->compared && file->after.type == A_FILE && file->last_write &&
                                file->last_write < input->first_read;
        if (is_close && is_complete(evidence, file))
            complete++;
        else if (is_close || (is_earlier && !is_complete(evidence, file)))
            lacking++;
    }
    return complete > 0 && lacking <= count_spared_inputs(evidence);
}

/* Of a file that runs without faults remove. NULL if all that came of it is there. */
static const struct expected_file *missing_result(const struct evidence *evidence,
                                                  const struct file_state *lost)
{
    const struct expectation *expected = evidence->expected;
    const struct name_history *input = ledger_name(&expected->ledger, lost->name);
    int closest = 1;
    uint64_t largest = 0;
    uint64_t soonest = UINT64_MAX;
    for (const struct expected_file *file = expected->files; file; file = file->hh.next) {
        if (file->compared && !file->erratic && content_equal(file->after, lost->before))
            return file;
        if (closeness(file, input) > closest)
            closest = closeness(file, input), largest = 0, soonest = UINT64_MAX;
        if (closeness(file, input) == closest) {
            largest = MAX(largest, file->after.size);
            soonest = MIN(soonest, file->first_write);
        }
    }
    for (const struct expected_file *file = expected->files; file; file = file->hh.next) {
        /* Of the files written only after it was removed, later ones come of other inputs. */
        const bool belongs = closest > 2 ? file->after.size >= largest / MINOR_RESULT_FACTOR
                                         : file->first_write == soonest;
        if (closeness(file, input) == closest && belongs && !is_complete(evidence, file))
            return spared_inputs_account_for(evidence, input, closest) ? NULL : file;
    }
    return NULL;
}

/* A file that is replaced several times is whole after each. */
static bool is_at_a_stage(const struct expectation *expected, const struct file_state *file)
{
    const struct name_history *usual = ledger_name(&expected->ledger, file->name);
    for (size_t i = 0; file->after.size > 0 && i < usual->stages.count; i++)
        if (usual->stages.items[i] == file->after.hash)
            return true;
    return false;
}

static bool is_lost(const struct evidence *evidence, const struct file_state *file,
                    struct loss *out)
{
    const struct expected_file *usual = expectation_file(evidence->expected, file->name);
    *out = (struct loss){.file = file};
    if ((usual && usual->erratic) || is_at_a_stage(evidence->expected, file))
        return false;
    if (usual && usual->after.type == A_FILE && usual->after.size > 0) {
        if (is_complete(evidence, usual))
            return false;
        out->result = usual;
    } else if (usual) {
        out->result = missing_result(evidence, file);
        if (!out->result)
            return false;
    }
    const bool was_read =
        ledger_name(&evidence->expected->ledger, file->name)->first_read ||
        (evidence->ledger && ledger_name(evidence->ledger, file->name)->first_read);
    const bool is_output = usual ? out->result == usual
                                 : ledger_name(&evidence->expected->ledger, file->name)->replaced;
    out->overwritten_unread = is_output && !was_read;
    return !old_content_survives(evidence, file);
}

/* Of several inputs, the one that was read last before the lacking result was begun is named. */
static uint64_t blame(const struct expectation *expected, const struct loss *loss)
{
    if (loss->overwritten_unread)
        return 0;
    const uint64_t read = ledger_name(&expected->ledger, loss->file->name)->first_read;
    return 1 + (loss->result && read <= loss->result->first_write ? read : 0);
}

struct loss loss_find(const struct expectation *expected, const struct execution *run,
                      const struct file_states *files, const struct ledger *ledger)
{
    const struct evidence evidence = {expected, run, files, ledger};
    struct loss worst = {0};
    int weighed = 0;
    for (const struct file_state *file = files->all; file; file = file->hh.next) {
        struct loss loss;
        if (!is_destroyed(&evidence, file) || !file_is_compared(run->program, file) ||
            !is_lost(&evidence, file, &loss))
            continue;
        if (!worst.file || blame(expected, &loss) > blame(expected, &worst))
            worst = loss;
        if (!loss.overwritten_unread && ++weighed == LOSSES_WEIGHED)
            break;
    }
    return worst;
}

void loss_describe(const struct loss *loss, const struct expectation *expected,
                   const struct file_states *files, struct text *out)
{
    const struct file_state *file = loss->file;
    text_add_printable(out, file->name, strlen(file->name));
    text_format(out, " was %s, and its %" PRIu64 " bytes are nowhere else\n",
                file->after.type == NO_FILE                       ? "deleted"
                : file->after.type == A_FILE && !file->after.size ? "emptied"
                                                                  : "replaced",
                file->before.size);
    if (loss->result)
        difference_describe(expected, loss->result, files, out);
}
