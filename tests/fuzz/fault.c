/* Fault expressions, cuts among them. What is printed has to parse back to the same fault. */
#include "inject/fault/spec.h"
#include "tests/fuzz/fuzzer.h"

#include <fnmatch.h>
#include <string.h>

static bool same_effects(const struct fault_spec *a, const struct fault_spec *b)
{
    return a->error == b->error && a->has_retval == b->has_retval && a->retval == b->retval &&
           a->short_count == b->short_count && a->delay_enter == b->delay_enter &&
           a->delay_exit == b->delay_exit && a->signal == b->signal && a->cut == b->cut &&
           a->disk == b->disk && same_string(a->lose, b->lose);
}

static bool same_selectors(const struct fault_spec *a, const struct fault_spec *b)
{
    return memcmp(&a->calls, &b->calls, sizeof a->calls) == 0 &&
           same_string(a->function, b->function) && a->has_when == b->has_when &&
           memcmp(&a->when, &b->when, sizeof a->when) == 0 && a->chance_ppm == b->chance_ppm &&
           same_string(a->path, b->path) && same_string(a->in, b->in) &&
           same_string(a->module, b->module) && same_string(a->program, b->program) &&
           same_string(a->process, b->process) && a->site == b->site && a->persist == b->persist;
}

static void check_round_trip(const struct fault_spec *spec)
{
    AUTO(free) char *printed = fault_spec_format(spec);
    AUTO(fault_spec) struct fault_spec again = {0};
    struct error err;
    if (strlen(printed) > SPEC_MAX_BYTES)
        return;
    REQUIRE(fault_spec_parse(printed, &again, &err) == 0, "%s", err.message);
    REQUIRE(same_effects(spec, &again) && same_selectors(spec, &again), "%s", printed);
}

static void check_losses(const char *lose)
{
    AUTO(losses) loss_list first = {0};
    AUTO(losses) loss_list second = {0};
    AUTO(text) struct text printed = {0};
    REQUIRE(losses_parse(lose, &first), "%s", lose);
    losses_format(&printed, &first);
    REQUIRE(losses_parse(printed.bytes, &second) && first.count == second.count, "%s", lose);
    for (size_t i = 0; i < first.count; i++) {
        const struct loss_item *a = &first.items[i], *b = &second.items[i];
        REQUIRE(a->first == b->first && a->last == b->last && a->kind == b->kind &&
                    a->bytes == b->bytes,
                "%s became %s", lose, printed.bytes);
    }
}

/* A sweep writes the names of a program's files into its faults, whatever they are. */
static void check_as_file_name(const char *name)
{
    AUTO(fault_spec) struct fault_spec spec = {0};
    REQUIRE(fault_spec_parse("write:error=EIO", &spec, NULL) == 0, "a plain fault");
    spec.path = glob_escape(name);
    spec.program = glob_escape(name);
    REQUIRE(fnmatch(spec.path, name, 0) == 0, "%s", spec.path);
    check_round_trip(&spec);
}

static int parse(const struct text *input, struct error *err)
{
    AUTO(free) char *text = as_argument(input);
    if (*text)
        check_as_file_name(text);
    AUTO(fault_spec) struct fault_spec spec = {0};
    const int r = fault_spec_parse(text, &spec, err);
    if (r < 0)
        return r;
    REQUIRE(occurrences_include(&spec.when, spec.when.first), "%s never strikes", text);
    check_round_trip(&spec);
    if (spec.lose)
        check_losses(spec.lose);
    return 0;
}

const struct fuzzer fault_fuzzer = {"fault", parse, NULL};
