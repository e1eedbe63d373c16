#include "harness/sweep/cut_finding.h"

#include "harness/finding/describe.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"

#include <errno.h>

enum { CHECK_ROUNDS = 3 };

json_t *cut_ruling_id(const struct sweeper *sweeper, const struct cut *cut)
{
    const uint64_t identity =
        hash_text(cut_identity(sweeper->recorded_run.disk, cut), flaw_name(sweeper->ruling.flaw));
    return finding_id(hash_text(identity, path_base_name(sweeper->run.program->argv[0])));
}

void cut_put_in_case(const struct recorded_run *recorded_run, const struct cut *cut,
                     struct test_case *test)
{
    size_t kept = 0;
    for (size_t i = 0; i < test->faults.count; i++)
        if (!test->faults.items[i].spec.cut)
            test->faults.items[kept++] = test->faults.items[i];
    test->faults.count = kept;
    AUTO(free) char *spec = cut_to_spec(recorded_run->disk, cut);
    fault_list_parse(&test->faults, &test->arena, spec, NULL);
}

static json_t *describe(const struct sweeper *sweeper, const struct cut *cut)
{
    const struct recorded_run *recorded_run = &sweeper->recorded_run;
    const struct ruling *ruling = &sweeper->ruling;
    json_t *story = cut_describe(recorded_run->disk, cut, NULL);
    json_t *fault = cut_as_fault(recorded_run->disk, cut);
    json_t *faults = json_copy(recorded_run->faults);
    json_array_append_new(faults, fault);
    json_t *summary =
        json_textf("%s when %s%s%s", ruling->symptom.bytes, recorded_run->cause,
                   *recorded_run->cause ? " and then " : "",
                   cut->kind == CUT_KILL ? "the program is killed" : "the power fails");
    AUTO(text) struct text detail = {0};
    text_add(&detail, text_string(&ruling->detail));
    if (cut->position == recorded_run->transcript.log->ops.count)
        text_format(&detail, "the command had exited with %d\n",
                    status_number(recorded_run->status));
    AUTO(free) char *output = NULL;
    if (ruling->flaw == FLAW_CHECK)
        output = output_tail(sweeper->run.streams[STDOUT_FILENO]);
    return json_pack("{s:s,s:o,s:o,s:[],s:o,s:o,s:o,s:O,s:o}", "kind", flaw_name(ruling->flaw),
                     "id", cut_ruling_id(sweeper, cut), "summary", summary, "steps", "faults",
                     faults, "detail", json_text(text_string(&detail)), "output",
                     json_text(output ?: ""), "stack", json_object_get(fault, "stack"), "cut",
                     story);
}

struct cut_subject {
    struct cut_oracle oracle;
    struct sweeper *sweeper;
    int64_t deadline;
};

static int still_fails(struct cut_oracle *oracle, const struct cut *cut, struct error *err)
{
    struct cut_subject *subject = CONTAINER_OF(oracle, struct cut_subject, oracle);
    if (clock_now() > subject->deadline)
        return -ETIME;
    const int r = sweeper_judge_cut(subject->sweeper, cut, QUICK, err);
    return r < 0 ? r : subject->sweeper->ruling.flaw != FLAW_NONE;
}

/* A check can depend on chance, or on the time. mishap's own verdict on a state cannot. */
static int judge_again(struct sweeper *sweeper, const struct cut *cut, json_t **finding,
                       struct error *err)
{
    const int rounds = sweeper->run.program->config->check ? CHECK_ROUNDS : 1;
    const int64_t until = clock_now() + 2 * SECOND;
    AUTO(json) json_t *found = NULL;
    int runs = 0, failed = 0;
    for (; runs < rounds && (runs == 0 || clock_now() < until); runs++) {
        const int r = sweeper_judge_cut(sweeper, cut, PATIENT, err);
        if (r < 0)
            return r;
        failed += sweeper->ruling.flaw != FLAW_NONE;
        found = !found && sweeper->ruling.flaw ? describe(sweeper, cut) : found;
    }
    if (!found)
        return 0;
    json_object_set_new(found, "reproduces",
                        json_pack("{s:i,s:i}", "failed", failed, "runs", runs));
    if (failed < runs)
        json_object_set_new(found, "flaky", json_true());
    *finding = STEAL(found);
    return 0;
}

int cut_confirm(struct sweeper *sweeper, struct cut *cut, bool shrinks, json_t **finding,
                struct error *err)
{
    const struct config *config = sweeper->run.program->config;
    int r = judge_again(sweeper, cut, finding, err);
    if (r == 0 && *finding && config->check)
        r = sweeper_control(sweeper, false, err);
    if (r < 0)
        json_decref(STEAL(*finding));
    if (!*finding || !shrinks || json_true_at(*finding, "flaky"))
        return r;

    AUTO(cut) struct cut smaller = {cut->kind, .position = cut->position};
    for (size_t i = 0; i < cut->losses.count; i++)
        ARRAY_PUSH(smaller.losses, cut->losses.items[i]);
    struct cut_subject subject = {
        {still_fails}, sweeper, clock_now() + (config->shrink_time ?: 60 * SECOND)};
    json_t *confirmed = NULL;
    r = cut_shrink(sweeper->recorded_run.disk, &smaller, true, &subject.oracle, err);
    if (r == 0 || r == -ETIME)
        r = judge_again(sweeper, &smaller, &confirmed, err);
    if (confirmed) {
        const struct cut larger = *cut;
        *cut = smaller;
        smaller = larger;
        json_decref(*finding);
        *finding = confirmed;
    }
    return r;
}
