/* The data-loss verdict on a state that a cut leaves. */
#include "harness/sweep/compare/difference.h"
#include "harness/sweep/cut/recorded_run.h"
#include "harness/sweep/cut/surviving_files.h"

#include <inttypes.h>
#include <sys/param.h>

enum {
    LATE_FLUSH_WRITES = 2, /* the most that a buffer takes to empty itself */
    MOST_DEPTH = 16,       /* far more than the steps of any pipeline */
    LARGEST_LOCK = 128,    /* room for a pid and a host name */
};

static const char edited_in_place[] = "it updates a file in place";
static const char overwritten_unread[] = "it overwrites a file that it never read";
static const char unclear_result[] = "it is unclear which files hold the result of an input";
static const char growing_result[] = "it goes on changing the result of an input that it removed";

struct data_verdict {
    enum survival survival;
    const char *reason;
    struct file_version *lacking; /* the result that is incomplete */
};

struct data_search {
    struct surviving_files *surviving_files;
    struct file_version *sources[MOST_DEPTH];
    size_t depth;
    int questions;
};

static const struct data_verdict survives = {.survival = SURVIVES};

static struct data_verdict unknown(const char *reason)
{
    return (struct data_verdict){SURVIVAL_UNKNOWN, .reason = reason};
}

static bool any_from(const size_t *items, size_t count, size_t first, size_t last)
{
    for (size_t i = 0; i < count; i++)
        if (items[i] >= first && items[i] <= last)
            return true;
    return false;
}

static bool reads_another_input(const struct data_flow *data_flow, size_t first, size_t last)
{
    for (size_t i = 0; i < data_flow->file_versions.count; i++) {
        const struct file_version *other = data_flow->file_versions.items[i];
        if (other->is_original && other->first_read >= first && other->first_read <= last)
            return true;
    }
    return false;
}

/*
 * A result that is still written after its source is gone. That is either the rest of the result,
 * which came too late, or other data on top of a result that was complete.
 */
static struct data_verdict judge_growing_result(struct surviving_files *surviving_files,
                                                const struct file_version *source,
                                                struct file_version *result)
{
    const struct data_verdict lost = {DOES_NOT_SURVIVE, .lacking = result};
    const size_t early = file_version_changes_before(result, source->ended);
    const size_t since = source->first_read == NO_OP ? 0 : source->first_read;
    if (early == result->changes.count || early == file_version_changes_before(result, since) ||
        source->is_read_when_gone)
        return lost;
    const size_t next = result->changes.items[early];
    const bool is_other_data =
        any_from(result->opens.items, result->opens.count, source->ended + 1, next) ||
        reads_another_input(surviving_files->data_flow, source->ended + 1, next);
    const bool is_late_flush = !is_other_data && !result->is_original &&
                               result->changes.count - early <= LATE_FLUSH_WRITES &&
                               !any_from(result->syncs.items, result->syncs.count, next, NO_OP);
    if (is_late_flush)
        return lost;
    const struct surviving_file *file = &surviving_files->files[result->node];
    const struct content then = file_version_content(surviving_files->data_flow, result, early);
    if (surviving_file_begins_with(file, then))
        return is_other_data ? survives : unknown(growing_result);
    return result->is_edited && file->size >= MIN(then.size, result->size) ? unknown(growing_result)
                                                                           : lost;
}

static struct data_verdict judge_ended(struct data_search *search,
                                       struct file_version *file_version);

static struct data_verdict better(struct data_verdict a, struct data_verdict b)
{
    return b.survival < a.survival ? b : a;
}

static struct data_verdict judge_result(struct data_search *search,
                                        const struct file_version *source,
                                        struct file_version *result)
{
    if (surviving_files_hold_whole(search->surviving_files, result))
        return survives;
    const struct data_verdict own = judge_growing_result(search->surviving_files, source, result);
    return own.survival == SURVIVES || result->ending == LASTS
               ? own
               : better(own, judge_ended(search, result));
}

static struct data_verdict judge_results(struct data_search *search, struct file_version *source)
{
    const file_version_list *results =
        file_version_results(search->surviving_files->data_flow, source);
    uint64_t largest = 0;
    for (size_t i = 0; i < results->count; i++)
        largest = MAX(largest, results->items[i]->size);
    struct data_verdict worst = {SURVIVES};
    for (size_t i = 0; i < results->count && worst.survival != DOES_NOT_SURVIVE; i++) {
        struct file_version *result = results->items[i];
        if (result->size < largest / MINOR_RESULT_FACTOR)
            continue;
        struct data_verdict verdict = judge_result(search, source, result);
        if (verdict.survival == DOES_NOT_SURVIVE &&
            (result->size < largest / 2 || source->results_are_a_guess ||
             file_version_seems_a_log(result, source)))
            verdict = unknown(unclear_result);
        worst = verdict.survival > worst.survival ? verdict : worst;
    }
    return worst;
}

static bool has_large_result(const struct file_version *source, const file_version_list *results)
{
    const uint64_t least = MIN(source->size, source->successor->size) / MINOR_RESULT_FACTOR;
    for (size_t i = 0; i < results->count; i++)
        if (results->items[i]->size >= least)
            return true;
    return false;
}

/* A file that is replaced many times is whole after each. This walks them without recursion. */
static struct data_verdict judge_successors(struct data_search *search,
                                            struct file_version *file_version)
{
    struct file_version *last = file_version->successor;
    struct data_verdict best = judge_growing_result(search->surviving_files, file_version, last);
    for (; best.survival != SURVIVES; last = last->successor) {
        if (surviving_files_hold_whole(search->surviving_files, last))
            return survives;
        if (!file_version_has_successor(last) || last->ending == REMOVED)
            break;
        if (search->surviving_files->files[last->successor->node].path)
            best =
                better(best, judge_growing_result(search->surviving_files, last, last->successor));
    }
    return best.survival == SURVIVES || last->ending == LASTS
               ? best
               : better(best, judge_ended(search, last));
}

static struct data_verdict judge_what_followed(struct data_search *search,
                                               struct file_version *file_version)
{
    const file_version_list *results =
        file_version_results(search->surviving_files->data_flow, file_version);
    if (!file_version_has_successor(file_version) && results->count == 0)
        return (struct data_verdict){search->depth > 1 ? DOES_NOT_SURVIVE : SURVIVES,
                                     .lacking = file_version};
    if (!file_version_has_successor(file_version))
        return judge_results(search, file_version);
    const struct data_verdict verdict = judge_successors(search, file_version);
    if (verdict.survival == SURVIVES || !has_large_result(file_version, results))
        return verdict;
    /* It may have been set aside in another form before its name was used again. */
    const struct data_verdict other = judge_results(search, file_version);
    if (file_version->ending == REMOVED && other.survival == SURVIVES)
        return other;
    return other.survival == DOES_NOT_SURVIVE ? verdict : better(verdict, unknown(unclear_result));
}

/* Of what came of a version that has ended. */
static struct data_verdict judge_ended(struct data_search *search,
                                       struct file_version *file_version)
{
    for (size_t i = 0; i < search->depth; i++)
        if (search->sources[i] == file_version)
            return (struct data_verdict){DOES_NOT_SURVIVE, .lacking = file_version};
    if (search->depth == MOST_DEPTH || --search->questions < 0)
        return unknown(unclear_result);
    search->sources[search->depth++] = file_version;
    const struct data_verdict verdict = judge_what_followed(search, file_version);
    search->depth--;
    return verdict;
}

/* A file that is emptied or removed unread, and written anew, was only ever an output. */
static bool is_mere_output(const struct file_version *original)
{
    return original->first_read == NO_OP &&
           (original->ending == EMPTIED || original->ending == REMOVED);
}

/* The run keeps the file, but a state can have lost its old name without having its new one. */
static struct data_verdict judge_lasting(struct surviving_files *surviving_files,
                                         struct file_version *original)
{
    if (surviving_files->files[original->node].path)
        return unknown(edited_in_place);
    if (original->had_other_links ||
        (original->displacer && surviving_files_hold_whole(surviving_files, original->displacer)))
        return survives;
    return (struct data_verdict){DOES_NOT_SURVIVE, .lacking = original};
}

/* What it holds means nothing once its program has stopped. */
static bool is_lock_file(const struct file_version *file_version)
{
    return file_version->size <= LARGEST_LOCK &&
           (ends_with(file_version->name, ".pid") || ends_with(file_version->name, ".lock"));
}

static struct data_verdict judge_original(struct surviving_files *surviving_files,
                                          struct file_version *original)
{
    /* Each file may lead to all the others, so the search needs a bound. */
    enum { MOST_QUESTIONS = 1000 };
    const struct surviving_file *own = &surviving_files->files[original->node];
    const bool only_grows = !original->is_edited && original->ending != EMPTIED;
    if ((own->path && only_grows) || surviving_files_hold_whole(surviving_files, original))
        return survives;
    struct data_search search = {surviving_files, .questions = MOST_QUESTIONS};
    const struct data_verdict verdict = original->ending == LASTS
                                            ? judge_lasting(surviving_files, original)
                                            : judge_ended(&search, original);
    if (verdict.survival == SURVIVES || surviving_files_hold_original(surviving_files, original))
        return survives;
    if (original->is_edited && own->size > 0)
        return unknown(edited_in_place);
    if (is_lock_file(original))
        return unknown(unclear_result);
    return is_mere_output(original) ? unknown(overwritten_unread) : verdict;
}

static void describe(const struct surviving_files *surviving_files,
                     const struct file_version *original, const struct file_version *result,
                     struct text *out)
{
    const char *ended = original->displacer ? "replaced" : "deleted";
    text_add_loss(out, original->name, original->ending == EMPTIED ? "emptied" : ended,
                  disk_log_node(surviving_files->data_flow->log, original->node)->size);
    const struct surviving_file *file = &surviving_files->files[result->node];
    const char *name = result->new_name ?: result->name;
    text_add(out, strcmp(name, original->name) == 0 ? "the new " : "");
    text_add_printable(out, name, strlen(name));
    if (!file->path)
        text_add(out, " is missing\n");
    else if (file->size == 0)
        text_format(out, " is empty, and should hold %" PRIu64 " bytes\n", result->size);
    else if (file->size < result->size)
        text_format(out, " is cut short: %" PRIu64 " of %" PRIu64 " bytes\n", file->size,
                    result->size);
    else
        text_add(out, " is damaged\n");
}

int survival_judge(struct recorded_run *recorded_run, const struct cut *cut,
                   struct survival_report *out, struct error *err)
{
    const file_version_list *file_versions = &recorded_run->data_flow.file_versions;
    AUTO(surviving_files)
    struct surviving_files state = surviving_files_new(&recorded_run->data_flow);
    const int r =
        transcript_build(&recorded_run->transcript, recorded_run->disk, cut, &state.finder, err);
    for (size_t i = 0; r == 0 && i < file_versions->count && out->survival != DOES_NOT_SURVIVE;
         i++) {
        struct file_version *file_version = file_versions->items[i];
        if (!file_version->is_original || !file_version->is_compared)
            continue;
        const struct data_verdict verdict = judge_original(&state, file_version);
        if (verdict.survival <= out->survival)
            continue;
        *out = (struct survival_report){verdict.survival, file_version->name,
                                        .reason = verdict.reason};
        if (verdict.survival == DOES_NOT_SURVIVE)
            describe(&state, file_version, verdict.lacking, &out->detail);
    }
    return r;
}

bool survival_is_at_stake(struct data_flow *data_flow)
{
    for (size_t i = 0; i < data_flow->file_versions.count; i++) {
        struct file_version *file_version = data_flow->file_versions.items[i];
        if (file_version->is_original && file_version->is_compared &&
            (file_version->is_edited || file_version->new_name ||
             file_version_has_successor(file_version) ||
             file_version_results(data_flow, file_version)->count > 0))
            return true;
    }
    return false;
}
