#include "harness/finding/finding.h"

#include <string.h>

static const char *const kind_names[] = {
    [FINDING_CRASH] = "crash",
    [FINDING_HANG] = "hang",
    [FINDING_FALSE_SUCCESS] = "false-success",
    [FINDING_DATA_LOSS] = "data-loss",
    [FINDING_LEAK] = "leak",
    [FINDING_CHECK] = "check",
    [FINDING_STATUS] = "status",
    [FINDING_POSTCONDITION] = "postcondition",
    [FINDING_NOT_LINEARIZABLE] = "not-linearizable",
};

static const char *const timing_names[] = {
    [CUT_INSIDE_STEP] = "inside", [CUT_AFTER_STEP] = "after"};

const struct codec finding_kind_codec = {CODEC_ENUM, sizeof(enum finding_kind), .names = kind_names,
                                         .name_count = COUNT_OF(kind_names)};

DEFINE_CODEC(fired_fault, FIELD(fired_fault, spec, .always = true),
             FIELD(fired_fault, call, .always = true), FIELD(fired_fault, path, .always = true),
             FIELD(fired_fault, effect), FIELD(fired_fault, program, ALWAYS_WITH(fired_fault, cut)),
             FIELD(fired_fault, fired),
             FIELD_AS(fired_fault, stack, &named_stack_codec, .always = true),
             FIELD(fired_fault, step), FIELD(fired_fault, recovery),
             FIELD_AS(fired_fault, cut, ENUM_OF(timing_names)));
DEFINE_LIST(fired_faults, &fired_fault_codec);

static DEFINE_CODEC(thread_stack, FIELD(thread_stack, program, .always = true),
                    FIELD(thread_stack, pid, .always = true),
                    FIELD(thread_stack, tid, .always = true),
                    FIELD_AS(thread_stack, stack, &named_stack_codec, .always = true),
                    FIELD(thread_stack, branch));
DEFINE_LIST(thread_stacks, &thread_stack_codec);

static DEFINE_CODEC(status_difference, FIELD(status_difference, field, .always = true),
                    FIELD_AS(status_difference, model, &shown_value_codec),
                    FIELD_AS(status_difference, actual, &shown_value_codec));
DEFINE_LIST(status_differences, &status_difference_codec);

static DEFINE_CODEC(branch_event, FIELD(branch_event, branch, .always = true),
                    FIELD(branch_event, step), FIELD(branch_event, end),
                    FIELD(branch_event, invoked),
                    FIELD(branch_event, responded, ALWAYS_WITH(branch_event, invoked),
                          .is_null_if_empty = true));
DEFINE_LIST(branch_events, &branch_event_codec);

static DEFINE_CODEC(history_call, FIELD(history_call, line, .always = true),
                    FIELD(history_call, process, .always = true),
                    FIELD(history_call, what, .always = true),
                    FIELD(history_call, invoked, .always = true),
                    FIELD(history_call, responded, .always = true, .is_null_if_empty = true),
                    FIELD(history_call, place), FIELD(history_call, blocked));
static DEFINE_CODEC(history_conflict, FIELD(history_conflict, file, .always = true),
                    FIELD_AS(history_conflict, order, &number_list_codec, .always = true),
                    FIELD(history_conflict, blocked, .always = true),
                    FIELD_AS(history_conflict, timeline, LIST_OF(&history_call_codec)));

static DEFINE_CODEC(file_operation, FIELD(file_operation, call, .always = true),
                    FIELD(file_operation, path, .always = true),
                    FIELD(file_operation, what, .always = true),
                    FIELD_AS(file_operation, stack, &named_stack_codec, .always = true),
                    FIELD(file_operation, step), FIELD(file_operation, recovery),
                    FIELD(file_operation, fate), FIELD(file_operation, when));
DEFINE_LIST(file_operations, &file_operation_codec);

DEFINE_CODEC(cut_story, FIELD(cut_story, kind, .always = true),
             FIELD(cut_story, disk, .always = true),
             FIELD_AS(cut_story, disks, &text_list_codec, .always = true),
             FIELD(cut_story, story, .always = true),
             FIELD_AS(cut_story, lost, &file_operations_codec, .always = true),
             FIELD(cut_story, lost_count, .always = true),
             FIELD_AS(cut_story, after, &file_operation_codec),
             FIELD_AS(cut_story, overtaken_by, &file_operation_codec));

static DEFINE_CODEC(check_location, FIELD(check_location, file, .always = true),
                    FIELD(check_location, line, .always = true));
DEFINE_CODEC(leak_size, FIELD(leak_size, bytes, .always = true),
             FIELD(leak_size, blocks, .always = true),
             FIELD(leak_size, descriptors, .always = true));

/* Paths count as blocks: they are shown in commands, whose quoting keeps a line break exact. */
DEFINE_CODEC(
    finding, FIELD(finding, stored_kind, .key = "kind"),
    FIELD_AS(finding, kind, &finding_kind_codec), FIELD(finding, id, .always = true),
    FIELD(finding, summary, .always = true),
    FIELD(finding, case_path, .is_block = true, .key = "case", ALWAYS_WITH(finding, steps)),
    FIELD_AS(finding, steps, &shown_steps_codec, EVEN_EMPTY_IF(finding, has_steps)),
    FIELD_AS(finding, faults, &fired_faults_codec, .always = true),
    FIELD_AS(finding, stack, &named_stack_codec, .always = true), FIELD(finding, context),
    FIELD(finding, detail, .is_block = true), FIELD(finding, output, .is_block = true),
    FIELD(finding, cleanup, .is_block = true),
    FIELD(finding, status, EVEN_EMPTY_IF(finding, has_status)), FIELD(finding, signal),
    FIELD(finding, address), FIELD(finding, program), FIELD(finding, process), FIELD(finding, pid),
    FIELD(finding, core, .is_block = true), FIELD(finding, executable, .is_block = true),
    FIELD(finding, core_is_partial), FIELD(finding, core_ticket),
    FIELD_AS(finding, threads, &thread_stacks_codec, EVEN_EMPTY_IF(finding, has_threads)),
    FIELD_AS(finding, fields, &status_differences_codec, EVEN_EMPTY_IF(finding, has_fields)),
    FIELD_AS(finding, location, &check_location_codec),
    FIELD_AS(finding, leak, &leak_size_codec, EVEN_EMPTY_IF(finding, has_leak)),
    FIELD_AS(finding, cut, &cut_story_codec),
    FIELD_AS(finding, timeline, &branch_events_codec, EVEN_EMPTY_IF(finding, has_timeline)),
    FIELD_AS(finding, order, &branch_events_codec, ALWAYS_WITH(finding, blocked)),
    FIELD_AS(finding, blocked, &branch_event_codec),
    FIELD_AS(finding, history, &history_conflict_codec),
    FIELD_AS(finding, reproduces, &failure_rate_codec),
    FIELD(finding, flaky, EVEN_EMPTY_IF(finding, has_flaky)), FIELD(finding, ended_search),
    FIELD(finding, accepted), FIELD(finding, accepted_because),
    FIELD(finding, similar, EVEN_EMPTY_IF(finding, has_similar)), FIELD(finding, case_number),
    FIELD(finding, shrunk_from, EVEN_EMPTY_IF(finding, has_shrunk_from)));
DEFINE_LIST(finding_list, &finding_codec);

const char *finding_kind_name(enum finding_kind kind)
{
    return kind_names[kind];
}

const char *finding_kind_of(const struct finding *finding)
{
    return kind_names[finding->kind] ?: finding->stored_kind;
}

struct finding finding_new(enum finding_kind kind, uint64_t identity, const char *summary)
{
    return (struct finding){kind, .id = finding_id_of(identity), .summary = string_copy(summary),
                            .has_steps = true};
}

enum finding_kind finding_kind_named(const char *name)
{
    for (size_t kind = 1; name && kind < COUNT_OF(kind_names); kind++)
        if (strcmp(kind_names[kind], name) == 0)
            return (enum finding_kind)kind;
    return FINDING_NONE;
}
