#include "harness/model/search/records.h"

DEFINE_CODEC(failure, FIELD_AS(failure, stored, &stored_case_codec, .key = "case"),
             FIELD_AS(failure, finding, &finding_codec), FIELD_AS(failure, symptom, &symptom_codec),
             FIELD_AS(failure, struck, &text_list_codec), FIELD(failure, timed_out),
             FIELD(failure, index), FIELD(failure, number), FIELD(failure, remark));

DEFINE_LIST(failure_list, &failure_codec);

DEFINE_CODEC(check_plan, FIELD(check_plan, model), FIELD(check_plan, cases),
             FIELD(check_plan, branches), FIELD(check_plan, classes), FIELD(check_plan, has_faults),
             FIELD(check_plan, has_cuts), FIELD(check_plan, keeps_its_malloc),
             FIELD_AS(check_plan, fault_specs, LIST_OF(&exact_codec)),
             FIELD_AS(check_plan, labels, &text_list_codec),
             FIELD_AS(check_plan, main_commands, &text_list_codec));

static DEFINE_CODEC(cut_coverage,
                    FIELD_AS(cut_coverage, struck, &cut_counts_codec, .is_flat = true),
                    FIELD(cut_coverage, runs_with_changes), FIELD(cut_coverage, runs_checked));

DEFINE_CODEC(check_counts, FIELD_AS(check_counts, named, &named_counts_codec, .is_flat = true),
             FIELD(check_counts, sites), FIELD(check_counts, without_agent),
             FIELD(check_counts, disk_notes), FIELD(check_counts, found_functions),
             FIELD_AS(check_counts, missing_functions, MAP_OF(MAP_OF(&int64_codec))),
             FIELD_AS(check_counts, cuts, &cut_coverage_codec), FIELD(check_counts, cases),
             FIELD(check_counts, checks), FIELD(check_counts, branched),
             FIELD(check_counts, overlapped), FIELD(check_counts, faults_fired),
             FIELD(check_counts, calls_faulted), FIELD(check_counts, faults_missed),
             FIELD(check_counts, undecided), FIELD(check_counts, slow),
             FIELD(check_counts, io_uring), FIELD(check_counts, passed_over),
             FIELD(check_counts, renewed, .key = "worn"));

DEFINE_CODEC(earlier_cases, FIELD_AS(earlier_cases, result, &result_codec),
             FIELD_AS(earlier_cases, notes, &text_list_codec), FIELD(earlier_cases, searches));

DEFINE_CODEC(set_aside, FIELD_AS(set_aside, failures, MAP_OF(&failure_codec)),
             FIELD(set_aside, known), FIELD(set_aside, rounds));

static const char *const kind_names[] = {[CHECK_PLAN] = "plan",
                                         [CHECK_EARLIER] = "earlier",
                                         [CHECK_CASES] = "cases",
                                         [CHECK_SHRINKING] = "shrinking",
                                         [CHECK_ACCEPTED] = "accepted"};

DEFINE_CODEC(check_record, FIELD_AS(check_record, kind, ENUM_OF(kind_names), .key = "record"),
             FIELD(check_record, runs), FIELD(check_record, time), FIELD(check_record, out_of_time),
             FIELD_AS(check_record, failure, &failure_codec),
             FIELD_AS(check_record, set_aside, &set_aside_codec),
             FIELD_AS(check_record, plan, &check_plan_codec, .is_flat = true),
             FIELD_AS(check_record, earlier, &earlier_cases_codec, .is_flat = true),
             FIELD_AS(check_record, counts, &check_counts_codec),
             FIELD_AS(check_record, done, &ranges_codec),
             FIELD_AS(check_record, sites, &site_news_codec, .is_flat = true),
             FIELD(check_record, cases_of_job), FIELD(check_record, passed),
             FIELD(check_record, is_last), FIELD(check_record, stopped));

DEFINE_CODEC(cases_job, FIELD(cases_job, from), FIELD(cases_job, to));

DEFINE_CODEC(shrinking_job, FIELD_AS(shrinking_job, failure, &failure_codec),
             FIELD(shrinking_job, passed));

void failure_replace(struct failure *to, const struct failure *from)
{
    const struct failure copy = from ? failure_copy(from) : (struct failure){0};
    auto_failure(to);
    *to = copy;
}
