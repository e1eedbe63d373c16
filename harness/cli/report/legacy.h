/* For callers that do not use the structs yet. */
#pragma once

static inline int loose_read(const char *path, json_t **out, struct error *err)
{
    AUTO(result) struct result result = {0};
    const int r = result_file_read(path, &result, err);
    *out = result_to_json(&result);
    return r;
}

static inline void result_absorb(json_t *report, json_t *result)
{
    AUTO(result) struct result total = result_from_json(report);
    AUTO(result) struct result more = result_from_json(result);
    result_merge(&total, &more);
    json_object_update_new(report, result_to_json(&total));
}
