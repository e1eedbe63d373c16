/* A runner's side of reading variables; harness/probe/child/inspection.h explains it. */
#include "harness/model/process/local.h"
#include "harness/model/state/lock_delays.h"
#include "harness/model/state/model_error.h"

#include <stdio.h>
#include <string.h>

static pthread_mutex_t request_lock = PTHREAD_MUTEX_INITIALIZER;

/* The "=" of "field=expression", or NULL. A quoted file name may hold one too. */
static const char *field_end(const char *word)
{
    const char *end = word + strcspn(word, "='");
    return *end == '=' ? end : NULL;
}

static void fill_request(struct inspection *request, const char *const *words, bool with_fields,
                         const char *function)
{
    if (!words || !words[0])
        model_error("%s needs MH_WORDS(\"EXPRESSION\", ...)", function);
    for (request->count = 0; words[request->count]; request->count++) {
        if (request->count == MH_MAX_VARIABLES)
            model_error("%s reads %d variables at most", function, MH_MAX_VARIABLES);
        const char *word = words[request->count];
        const char *end = with_fields ? field_end(word) : NULL;
        struct inspected *item = &request->items[request->count];
        snprintf(item->expression, sizeof item->expression, "%s", end ? end + 1 : word);
    }
}

static enum inspection_outcome ask_worker(struct inspection *request, const mh_process *process)
{
    for (const int64_t started = clock_now(); process_is_running(process);) {
        request->pid = process->pid;
        request->outcome = INSPECTION_UNANSWERED;
        atomic_store(&request->asker, gettid());
        syscall(INSPECTION_CALL, -1, NULL);
        atomic_store(&request->asker, 0);
        if (request->outcome != INSPECTION_TOO_EARLY)
            return request->outcome;
        delay_for(pause_since(started));
    }
    return INSPECTION_ENDED;
}

/* With the lock held. */
static const struct inspection *inspect(mh_process *process, const char *const *words,
                                        bool with_fields, const char *function)
{
    struct inspection *request = &registry->inspection;
    process_require(process, function);
    fill_request(request, words, with_fields, function);
    const enum inspection_outcome outcome = ask_worker(request, process);
    if (outcome == INSPECTION_MISTAKE)
        model_error("%s: %s", function, request->mistake.message);
    if (outcome == INSPECTION_UNANSWERED)
        model_error("%s got no answer from the tracer", function);
    if (outcome == INSPECTION_ENDED) {
        /* If nobody asked for that end, it is the finding. */
        process_await_end(process, clock_now() + SECOND);
        for (size_t i = 0; i < request->count; i++)
            request->items[i] = (struct inspected){.value.text = "<the process has ended>"};
    }
    return request;
}

bool mh_read_variables(mh_process *process, const char *const *expressions, mh_value *values)
{
    IN_THE_HARNESS();
    HOLDING(&request_lock);
    const struct inspection *answer = inspect(process, expressions, false, __func__);
    bool all_readable = true;
    for (size_t i = 0; expressions[i]; i++) {
        values[i] = answer->items[i].value;
        all_readable &= values[i].readable;
    }
    return all_readable;
}

static char *field_name(const char *word)
{
    const char *end = field_end(word) ?: word + strlen(word);
    while (end > word && end[-1] == ' ')
        end--;
    return xstrndup(word, (size_t)(end - word));
}

void mh_report_variables(mh_status *out, mh_process *process, const char *const *fields)
{
    IN_THE_HARNESS();
    HOLDING(&request_lock);
    const struct inspection *answer = inspect(process, fields, true, __func__);
    for (size_t i = 0; fields[i]; i++) {
        const struct inspected *item = &answer->items[i];
        AUTO(free) char *name = field_name(fields[i]);
        if (item->form == FORM_INTEGER)
            mh_report_int(out, name, item->value.integer);
        else
            mh_report_string(out, name, item->form == FORM_NULL ? NULL : item->value.text);
    }
}
