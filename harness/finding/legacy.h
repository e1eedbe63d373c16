/* The JSON forms of a finding's parts, for callers that do not use the structs yet. */
#pragma once

#include "harness/base/json.h"

struct crash;
struct injector;
struct stack;
struct thread_list;

json_t *describe_stack(const struct stack *stack, const char *boundary);
json_t *describe_faults(const struct injector *injector, const char *boundary);
json_t *describe_threads(const struct thread_list *threads, const char *boundary);
void describe_crash(json_t *finding, const struct crash *crash, const char *boundary);
const json_t *stack_culprit(const json_t *stack);
json_t *finding_id(uint64_t identity);
void core_store(json_t *finding, const char *folder);
void cores_store(json_t *report, const char *folder);
void core_discard(json_t *finding);

/* Calls legacy_NAME where `probe` is JSON, and otherwise NAME. */
#define BY_TYPE(name, probe)                                                                       \
    _Generic((probe), json_t * : legacy_##name, const json_t * : legacy_##name, default : name)
