#include "harness/disk/outcome.h"

#include <sys/param.h>

void auto_cut(struct cut *cut)
{
    auto_losses(&cut->losses);
}

void cut_from_spec(const struct fault_spec *spec, const struct disk_log *log, struct cut *out)
{
    *out = (struct cut){.kind = spec->cut, .position = log->ops.count};
    if (spec->has_when)
        out->position = MIN(out->position, spec->when.first);
    if (spec->cut == CUT_POWER)
        losses_parse(spec->lose ?: "all", &out->losses);
}

struct fault_spec cut_as_spec(const struct cut *cut, enum disk_kind kind, uint64_t when)
{
    struct fault_spec spec = {
        .subject = xstrdup(cut_name(cut->kind)),
        .cut = cut->kind,
        .has_when = when > 0,
        .when = {MAX(when, 1), when ?: UINT64_MAX, 1},
    };
    if (cut->kind == CUT_POWER) {
        struct text lose = {0};
        losses_format(&lose, &cut->losses);
        spec.lose = text_take(&lose);
        spec.disk = kind == DISK_POSIX ? DISK_POSIX : DISK_ORDERED;
    }
    return spec;
}

char *cut_to_spec(const struct disk *disk, const struct cut *cut)
{
    AUTO(fault_spec) struct fault_spec spec = cut_as_spec(cut, disk->kind, cut->position);
    return fault_spec_format(&spec);
}

uint64_t cut_printed(const struct disk_log *log, const struct cut *cut)
{
    return cut->position < log->ops.count ? log->ops.items[cut->position].printed : log->printed;
}

size_t cut_lost_count(const struct disk *disk, const struct cut *cut)
{
    AUTO(outcome) struct outcome outcome = {0};
    outcome_of_cut(disk, cut, &outcome);
    return outcome.damage.count;
}
