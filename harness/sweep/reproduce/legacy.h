/* The JSON forms of the known crash, for callers that do not use the structs yet. */
#pragma once

#include "harness/finding/legacy.h"

struct program;
struct site_log;

int legacy_known_crash_load(const struct program *program, json_t **out, struct error *err);
int legacy_known_crash_check_build(const json_t *known, const struct site_log *log,
                                   struct error *err);
enum crash_likeness crash_likeness(const json_t *known, const json_t *stack);
int64_t legacy_site_distance(const json_t *known, const json_t *stack);
#define known_crash_load(program, out, err)                                                        \
    _Generic((out), json_t **: legacy_known_crash_load, default: known_crash_load)(program, out, err)
#define known_crash_check_build(it, ...) BY_TYPE(known_crash_check_build, it)(it, __VA_ARGS__)
#define site_distance(it, stack) BY_TYPE(site_distance, it)(it, stack)
