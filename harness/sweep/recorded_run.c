#include "harness/sweep/recorded_run.h"

#include "harness/finding/describe.h"
#include "harness/sweep/finding.h"
#include "inject/base/file.h"

#include <fcntl.h>
#include <sys/param.h>

static void forget_recording(struct recorded_run *recorded_run)
{
    auto_disk(&recorded_run->disk);
    recorded_run->disk = NULL;
    auto_data_flow(&recorded_run->data_flow);
    auto_fired_faults(&recorded_run->faults);
    free(STEAL(recorded_run->cause));
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        if (recorded_run->printed[fd] > 0)
            close(recorded_run->printed[fd]);
        recorded_run->printed[fd] = 0;
    }
    recorded_run->is_recorded = false;
}

void auto_recorded_run(struct recorded_run *recorded_run)
{
    forget_recording(recorded_run);
    auto_transcript(&recorded_run->transcript);
}

uint64_t recorded_run_key(const struct test_case *test)
{
    uint64_t key = 0;
    for (size_t i = 0; i < test->faults.count; i++)
        if (!test->faults.items[i].spec.cut)
            key = hash_text(key, test->faults.items[i].text);
    return key;
}

static int copy_output(int from, int to, uint64_t most, struct error *err)
{
    struct stat status = {0};
    fstat(from, &status);
    output_file_clear(to);
    fcntl(to, F_SETFL, 0);
    return file_copy_range(from, 0, to, 0, MIN((uint64_t)status.st_size, most))
               ? 0
               : error_errno(err, "cannot copy what the program printed");
}

int recorded_run_adopt(struct recorded_run *recorded_run, const struct execution *run,
                       const struct test_case *test, struct error *err)
{
    const struct injector *injector = engine_injector(run->engine);
    forget_recording(recorded_run);
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        int r = recorded_run->printed[fd] = output_file_create("recorded", err);
        if (r >= 0)
            r = copy_output(run->streams[fd], recorded_run->printed[fd], UINT64_MAX, err);
        if (r < 0)
            return r;
    }
    data_flow_trace(&recorded_run->data_flow, &recorded_run->transcript, run->program);
    recorded_run->key = recorded_run_key(test);
    recorded_run->shape = transcript_shape(&recorded_run->transcript);
    recorded_run->status = run->result.status;
    recorded_run->is_usable =
        run->result.end == RUN_EXITED && execution_faults_fired(run) == injector->rules.count;
    recorded_run->faults = fired_faults_of(injector, NULL);
    recorded_run->cause = faults_in_words(injector);
    recorded_run->is_recorded = true;
    return 0;
}

void recorded_run_use_disk(struct recorded_run *recorded_run, enum disk_kind kind)
{
    kind = kind ?: DISK_ORDERED;
    if (recorded_run->disk && recorded_run->disk_kind == kind)
        return;
    auto_disk(&recorded_run->disk);
    recorded_run->disk = disk_open(recorded_run->transcript.log, kind);
    recorded_run->disk_kind = kind;
}

int recorded_run_rewind(const struct recorded_run *recorded_run, const struct cut *cut,
                        struct execution *run, struct error *err)
{
    const struct transcript *transcript = &recorded_run->transcript;
    const uint64_t errors = cut->position < transcript->errors.count
                                ? transcript->errors.items[cut->position]
                                : UINT64_MAX;
    run_result_clear(&run->result);
    run->result.status =
        cut->position < transcript->log->ops.count ? SIGKILL : recorded_run->status;
    const int r = copy_output(recorded_run->printed[STDOUT_FILENO], run->streams[STDOUT_FILENO],
                              cut_printed(transcript->log, cut), err);
    return r < 0 ? r
                 : copy_output(recorded_run->printed[STDERR_FILENO], run->streams[STDERR_FILENO],
                               errors, err);
}

text_list recorded_run_gaps(const struct recorded_run *recorded_run)
{
    AUTO(words) char **notes = recorder_notes(recorded_run->transcript.recorder);
    return list_of_words((const char *const *)notes);
}

struct cut recorded_run_cut(const struct recorded_run *recorded_run, const struct test_case *test)
{
    struct cut cut = {0};
    for (EACH_ITEM(fault, test->faults))
        if (fault->spec.cut && !cut.kind)
            cut_from_spec(&fault->spec, recorded_run->transcript.log, &cut);
    return cut;
}

void recorded_run_put_cut(const struct recorded_run *recorded_run, const struct cut *cut,
                          struct test_case *test)
{
    for (size_t i = test->faults.count; i-- > 0;)
        if (test->faults.items[i].spec.cut)
            fault_list_remove(&test->faults, i, 1);
    AUTO(fault_spec)
    struct fault_spec spec = cut_as_spec(cut, recorded_run->disk_kind, cut->position);
    case_add_fault(test, &test->faults, &spec);
}
