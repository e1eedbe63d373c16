#include "harness/report/sanitize.h"

struct result sanitized_result(const struct result *given)
{
    struct result result = *given;
    result.site_list = (site_entries){0};
    result.operations = (file_operations){0};
    codec_own(&result_codec, &result);
    sanitize(&result_codec, &result);
    return result;
}
