#include "harness/sweep/cut/recorded_run.h"

#include "harness/finding/describe.h"

#include <fcntl.h>
#include <sys/param.h>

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
    auto_disk(&recorded_run->disk);
    recorded_run->disk = NULL;
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        int *copy = &recorded_run->printed[fd];
        if (*copy <= 0 && (*copy = output_file_create("recorded", err)) < 0)
            return *copy;
        const int r = copy_output(run->streams[fd], *copy, UINT64_MAX, err);
        if (r < 0)
            return r;
    }
    data_flow_trace(&recorded_run->data_flow, &recorded_run->transcript, run->program);
    recorded_run->key = recorded_run_key(test);
    recorded_run->shape = transcript_shape(&recorded_run->transcript);
    recorded_run->status = run->result.status;
    recorded_run->is_usable =
        run->result.end == RUN_EXITED && execution_faults_fired(run) == injector->rules.count;
    auto_fired_faults(&recorded_run->faults);
    recorded_run->faults = fired_faults_of(injector, NULL);
    free(recorded_run->cause);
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

int recorded_run_rewind(struct recorded_run *recorded_run, const struct cut *cut,
                        struct execution *run, struct error *err)
{
    struct transcript *transcript = &recorded_run->transcript;
    const uint64_t errors = cut->position < transcript->errors.count
                                ? transcript->errors.items[cut->position]
                                : UINT64_MAX;
    run_result_clear(&run->result);
    run->result.status =
        cut->position < transcript->log->ops.count ? SIGKILL : recorded_run->status;
    const uint64_t lengths[] = {0, cut_printed(transcript->log, cut), errors};
    int r = transcript_build(transcript, recorded_run->disk, cut, NULL, err);
    for (int fd = STDOUT_FILENO; r == 0 && fd <= STDERR_FILENO; fd++)
        r = copy_output(recorded_run->printed[fd], run->streams[fd], lengths[fd], err);
    return r;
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
