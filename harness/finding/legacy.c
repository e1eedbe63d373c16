#include "harness/finding/legacy.h"

#include "harness/finding/cores.h"
#include "harness/finding/cut_story.h"
#include "harness/finding/describe.h"

#include <inttypes.h>

json_t *describe_stack(const struct stack *stack, const char *boundary)
{
    AUTO(named_stack) named_stack typed = named_stack_of(stack, boundary);
    return named_stack_to_json(&typed);
}

json_t *describe_faults(const struct injector *injector, const char *boundary)
{
    AUTO(fired_faults) fired_faults typed = fired_faults_of(injector, boundary);
    return fired_faults_to_json(&typed);
}

json_t *describe_threads(const struct thread_list *threads, const char *boundary)
{
    AUTO(thread_stacks) thread_stacks typed = thread_stacks_of(threads, boundary);
    return thread_stacks_to_json(&typed);
}

json_t *cut_describe(const struct disk *disk, const struct cut *cut, const char *boundary)
{
    AUTO(cut_story) struct cut_story typed = cut_story_of(disk, cut, boundary);
    return cut_story_to_json(&typed);
}

json_t *cut_as_fault(const struct disk *disk, const struct cut *cut)
{
    AUTO(fired_fault) struct fired_fault typed = fired_fault_of_cut(disk, cut);
    return fired_fault_to_json(&typed);
}

json_t *disk_describe_op(const struct disk *disk, size_t index, const char *boundary)
{
    AUTO(file_operation) struct file_operation typed = file_operation_of(disk, index, boundary);
    return file_operation_to_json(&typed);
}

static void write_back(json_t *finding, const struct finding *typed)
{
    json_object_del(finding, "core_ticket");
    json_object_update_new(finding, finding_to_json(typed));
}

void describe_crash(json_t *finding, const struct crash *crash, const char *boundary)
{
    AUTO(finding) struct finding typed = finding_from_json(finding);
    finding_set_crash(&typed, crash, boundary);
    write_back(finding, &typed);
}

void core_store(json_t *finding, const char *folder)
{
    AUTO(finding) struct finding typed = finding_from_json(finding);
    finding_store_core(&typed, folder);
    write_back(finding, &typed);
}

void cores_store(json_t *report, const char *folder)
{
    json_t *findings = json_object_get(report, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++)
        core_store(json_array_get(findings, i), folder);
}

void core_discard(json_t *finding)
{
    finding_discard_core(&(struct finding){.core_ticket = json_int_at(finding, "core_ticket")});
    json_object_del(finding, "core_ticket");
}

const json_t *stack_culprit(const json_t *stack)
{
    for (size_t i = 0; i < json_array_size(stack); i++)
        if (!json_true_at(json_array_get(stack, i), "runtime"))
            return json_array_get(stack, i);
    return NULL;
}

json_t *finding_id(uint64_t identity)
{
    return json_textf("%08" PRIx32, (uint32_t)(identity ^ identity >> 32));
}
