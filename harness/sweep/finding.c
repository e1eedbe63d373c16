#include "harness/sweep/finding.h"

#include "harness/finding/describe.h"
#include "inject/base/file.h"

static const struct firing *last_first_firing(const struct injector *injector)
{
    for (size_t i = injector->firings.count; i-- > 0;)
        if (injector->firings.items[i].is_first)
            return &injector->firings.items[i];
    return NULL;
}

json_t *ruling_id(const struct sweeper *sweeper)
{
    const struct ruling *ruling = &sweeper->ruling;
    if (ruling->crash)
        return finding_id(crash_identity(ruling->crash));
    uint64_t identity = hash_text(0, flaw_name(ruling->flaw));
    identity = hash_text(identity, path_base_name(sweeper->run.program->argv[0]));
    const struct injector *injector = engine_injector(sweeper->run.engine);
    const struct firing *firing = last_first_firing(injector);
    if (firing) {
        /* A fault has a path only where the file has the same name in every run. */
        identity = hash_text(identity, firing->call);
        identity = hash_text(identity, injector->rules.items[firing->rule].spec.path ?: "");
    }
    return finding_id(identity);
}

static void add_fault(struct text *out, const struct firing *firing, const struct rule *rule)
{
    const struct fault_spec *spec = &rule->spec;
    text_add(out, firing->call + (spec->function ? strlen("fn/") : 0));
    if (firing->name[0])
        text_format(out, " on %s", file_title(firing->name));
    if (spec->error) {
        text_format(out, " %s with %s", rule->fired > 1 ? "keeps failing" : "fails",
                    errno_name(spec->error).text);
    } else if (spec->short_count) {
        text_add(out, " is short");
    } else {
        text_add(out, " meets ");
        fault_spec_add_effect(out, spec);
    }
}

char *faults_in_words(const struct injector *injector)
{
    enum { NAMED = 2 };
    struct text words = {0};
    size_t count = 0;
    for (size_t i = 0; i < injector->firings.count; i++) {
        const struct firing *firing = &injector->firings.items[i];
        if (!firing->is_first || count++ >= NAMED)
            continue;
        text_add(&words, words.length ? " and then " : "");
        add_fault(&words, firing, &injector->rules.items[firing->rule]);
    }
    if (count > NAMED)
        text_format(&words, ", with %zu more fault%s", count - NAMED, plural(count - NAMED));
    return text_take(&words);
}

json_t *ruling_describe(const struct sweeper *sweeper)
{
    const struct execution *run = &sweeper->run;
    const struct ruling *ruling = &sweeper->ruling;
    AUTO(free) char *cause = faults_in_words(engine_injector(run->engine));
    AUTO(free) char *end = run_result_describe(&run->result);
    AUTO(free) char *errors = output_tail(run->streams[STDERR_FILENO]);
    AUTO(free) char *detail = xformat("%sthe command %s", text_string(&ruling->detail), end);
    json_t *faults = describe_faults(engine_injector(run->engine), NULL);
    json_t *finding = json_pack(
        "{s:s,s:o,s:o,s:[],s:o,s:o,s:o}", "kind", flaw_name(ruling->flaw), "id", ruling_id(sweeper),
        "summary", json_textf("%s%s%s", ruling->symptom.bytes, *cause ? " when " : "", cause),
        "steps", "faults", faults, "detail", json_text(detail), "output", json_text(errors));
    if (run->result.end == RUN_EXITED)
        json_set_int(finding, "status", status_number(run->result.status));

    json_t *stack = json_object_get(json_array_get(faults, json_array_size(faults) - 1), "stack");
    if (ruling->flaw == FLAW_HANG || ruling->flaw == FLAW_LEAK) {
        json_t *threads = describe_threads(&run->result.threads, NULL);
        json_object_set_new(finding, "threads", threads);
        stack = json_object_get(json_array_get(threads, 0), "stack");
    }
    json_object_set_new(finding, "stack", stack ? json_incref(stack) : json_array());
    if (ruling->crash)
        describe_crash(finding, ruling->crash, NULL);
    return finding;
}
