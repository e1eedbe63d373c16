/* Finds the original files that a run has lost. */
#include "harness/sweep/compare/difference.h"

#include <inttypes.h>
#include <sys/param.h>

/* Each costs a search through all the files for its bytes. */
enum { LOSSES_WEIGHED = 16 };

struct evidence {
    const struct expectation *expected;
    const struct execution *run;
    const file_states *files; /* the run's */
};

static bool is_destroyed(const struct evidence *evidence, const struct file_state *file)
{
    if (file->before.type != A_FILE || file->before.size == 0 ||
        content_equal(file->before, file->after) ||
        (file->had_other_links && file->after.type == NO_FILE))
        return false;
    if (file->after.type != A_FILE || file->after.size == 0)
        return true;
    if (evidence->run->manner.with_ledger)
        return ledger_name(&evidence->run->ledger, file->name)->replaced;
    const struct name_history *usual = ledger_name(&evidence->expected->ledger, file->name);
    return usual->replaced || !usual->written;
}

static bool any_file_holds(const file_states *files, struct content content)
{
    for (EACH_VALUE(file, *files))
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
    for (EACH_VALUE(file, *evidence->files)) {
        if (!old.bytes || file->after.type != A_FILE || file->after.size <= old.size)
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

/* How surely a file holds what became of an input, by when it was written. 0 is not at all. */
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
    for (EACH_VALUE(file, expected->files))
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
    for (EACH_VALUE(file, evidence->expected->files)) {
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
    for (EACH_VALUE(file, expected->files)) {
        if (file->compared && !file->erratic && content_equal(file->after, lost->before))
            return file;
        if (closeness(file, input) > closest)
            closest = closeness(file, input), largest = 0, soonest = UINT64_MAX;
        if (closeness(file, input) == closest) {
            largest = MAX(largest, file->after.size);
            soonest = MIN(soonest, file->first_write);
        }
    }
    for (EACH_VALUE(file, expected->files)) {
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
    const struct expected_file *usual = MAP_FIND(evidence->expected->files, file->name);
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
    const struct name_history *history = ledger_name(&evidence->expected->ledger, file->name);
    const bool was_read =
        history->first_read || ledger_name(&evidence->run->ledger, file->name)->first_read;
    const bool is_output = usual ? out->result == usual : history->replaced;
    out->overwritten_unread = is_output && !was_read;
    return !old_content_survives(evidence, file);
}

/* Of several inputs, the one that was read last before the lacking result was begun is named. */
static uint64_t loss_rank(const struct expectation *expected, const struct loss *loss)
{
    if (loss->overwritten_unread)
        return 0;
    const uint64_t read = ledger_name(&expected->ledger, loss->file->name)->first_read;
    return 1 + (loss->result && read <= loss->result->first_write ? read : 0);
}

struct loss loss_find(const struct expectation *expected, const struct execution *run)
{
    const struct evidence evidence = {expected, run, &run->files};
    struct loss worst = {0};
    int weighed = 0;
    for (EACH_VALUE(file, run->files)) {
        struct loss loss;
        if (!is_destroyed(&evidence, file) || !file->compared || !is_lost(&evidence, file, &loss))
            continue;
        if (!worst.file || loss_rank(expected, &loss) > loss_rank(expected, &worst))
            worst = loss;
        if (!loss.overwritten_unread && ++weighed == LOSSES_WEIGHED)
            break;
    }
    return worst;
}

void text_add_loss(struct text *out, const char *name, const char *how, uint64_t size)
{
    text_add_file_title(out, name);
    text_format(out, " was %s, and its %" PRIu64 " bytes are nowhere else\n", how, size);
}

void loss_describe(const struct loss *loss, const struct expectation *expected,
                   const file_states *files, struct text *out)
{
    const struct file_state *file = loss->file;
    const bool is_emptied = file->after.type == A_FILE && file->after.size == 0;
    const char *how = file->after.type == NO_FILE ? "deleted" : is_emptied ? "emptied" : "replaced";
    text_add_loss(out, file->name, how, file->before.size);
    if (loss->result)
        difference_describe(expected, loss->result, files, out);
}
