/* The JSON forms of a result, for callers that do not use the structs yet. */
#pragma once

#include "harness/config/config.h"
#include "harness/finding/legacy.h"
#include "harness/report/result.h"

json_t *report_new(uint64_t seed);
void report_add_finding(json_t *report, json_t *finding);
json_t *report_find_finding(const json_t *report, const char *id);
void report_note(json_t *report, const char *format, ...) __attribute__((format(printf, 2, 3)));
void report_note_io_uring(json_t *report);
void report_add_notes(json_t *report, const json_t *notes);
void describe_rules(json_t *report, const struct injector *injector,
                    const struct fault_list *written);
void report_print(const json_t *report);
void report_print_part(const json_t *report);
void report_print_advice(const json_t *report);
int report_conclude(json_t *report, const struct config *config, int r, struct error *err);
int report_work(int (*work)(const struct config *, struct result *, struct error *),
                const struct config *config, json_t *report, struct error *err);
const char *string_or(const json_t *object, const char *key, const char *fallback);
json_t *sanitized_copy(const json_t *value);
bool accept_covers(const json_t *finding);

void legacy_text_add_stack(struct text *out, const json_t *stack, int indent, size_t limit);
void legacy_text_add_frame(struct text *out, const json_t *frame);
void legacy_text_add_faults(struct text *out, const json_t *faults, int64_t step, int indent);
void legacy_text_add_notes(struct text *out, const json_t *notes);
void legacy_text_add_cut(struct text *out, const json_t *cut);
#define text_add_stack(out, it, ...) BY_TYPE(text_add_stack, it)(out, it, __VA_ARGS__)
#define text_add_frame(out, it) BY_TYPE(text_add_frame, it)(out, it)
#define text_add_faults(out, it, ...) BY_TYPE(text_add_faults, it)(out, it, __VA_ARGS__)
#define text_add_notes(out, it) BY_TYPE(text_add_notes, it)(out, it)
#define text_add_cut(out, it) BY_TYPE(text_add_cut, it)(out, it)
