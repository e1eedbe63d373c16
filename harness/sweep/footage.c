#include "harness/sweep/footage.h"

#include "harness/report/describe.h"
#include "harness/sweep/finding.h"
#include "inject/base/file.h"

#include <fcntl.h>
#include <sys/param.h>

static void forget_recording(struct footage *footage)
{
    auto_disk(&footage->disk);
    footage->disk = NULL;
    auto_lineage(&footage->lineage);
    json_decref(STEAL(footage->faults));
    free(STEAL(footage->cause));
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        if (footage->printed[fd] > 0)
            close(footage->printed[fd]);
        footage->printed[fd] = 0;
    }
    footage->is_recorded = false;
}

void auto_footage(struct footage *footage)
{
    forget_recording(footage);
    auto_transcript(&footage->transcript);
}

uint64_t footage_key(const struct test_case *test)
{
    uint64_t key = 0;
    for (size_t i = 0; i < test->faults.count; i++)
        if (!fault_is_cut(test->faults.items[i].spec))
            key = hash_text(key, test->faults.items[i].spec);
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

int footage_adopt(struct footage *footage, const struct execution *run,
                  const struct test_case *test, struct error *err)
{
    const struct injector *injector = &run->engine->injector;
    forget_recording(footage);
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        int r = footage->printed[fd] = output_file_create("recorded", err);
        if (r >= 0)
            r = copy_output(run->streams[fd], footage->printed[fd], UINT64_MAX, err);
        if (r < 0)
            return r;
    }
    lineage_trace(&footage->lineage, &footage->transcript, run->program);
    footage->key = footage_key(test);
    footage->shape = transcript_shape(&footage->transcript);
    footage->status = run->result.status;
    footage->is_usable =
        run->result.end == RUN_EXITED && execution_faults_fired(run) == injector->rules.count;
    footage->faults = describe_faults(injector, NULL);
    footage->cause = faults_in_words(injector);
    footage->is_recorded = true;
    return 0;
}

void footage_use_disk(struct footage *footage, enum disk_kind kind)
{
    kind = kind ?: DISK_ORDERED;
    if (footage->disk && footage->disk_kind == kind)
        return;
    auto_disk(&footage->disk);
    footage->disk = disk_open(footage->transcript.log, kind);
    footage->disk_kind = kind;
}

int footage_rewind(const struct footage *footage, const struct cut *cut, struct execution *run,
                   struct error *err)
{
    const struct transcript *transcript = &footage->transcript;
    const uint64_t errors = cut->position < transcript->errors.count
                                ? transcript->errors.items[cut->position]
                                : UINT64_MAX;
    run_result_clear(&run->result);
    run->result.status = cut->position < transcript->log->ops.count ? SIGKILL : footage->status;
    const int r = copy_output(footage->printed[STDOUT_FILENO], run->streams[STDOUT_FILENO],
                              cut_printed(transcript->log, cut), err);
    return r < 0 ? r
                 : copy_output(footage->printed[STDERR_FILENO], run->streams[STDERR_FILENO], errors,
                               err);
}
