#include "harness/sweep/plan/records.h"

DEFINE_CODEC(target, FIELD_AS(target, fault, &fault_spec_codec),
             FIELD_AS(target, after, &fault_spec_codec), FIELD(target, from), FIELD(target, to),
             FIELD(target, persists), FIELD(target, site), FIELD(target, distance),
             FIELD_AS(target, then_cuts, &int_codec), FIELD_AS(target, cut, &fault_spec_codec),
             FIELD(target, shape));
DEFINE_LIST(target_list, &target_codec);

DEFINE_CODEC(attempt, FIELD(attempt, index), FIELD_AS(attempt, target, &target_codec),
             FIELD(attempt, when), FIELD(attempt, only_for_pairs));

DEFINE_CODEC(attempts_job, FIELD_AS(attempts_job, attempts, LIST_OF(&attempt_codec)),
             FIELD(attempts_job, known));

DEFINE_CODEC(observation, FIELD(observation, index), FIELD(observation, faults),
             FIELD_AS(observation, finding, &finding_codec),
             FIELD_AS(observation, stored, &stored_case_codec, .key = "case"),
             FIELD(observation, site), FIELD(observation, suspected), FIELD(observation, look),
             FIELD(observation, topic), FIELD(observation, example),
             FIELD_AS(observation, targets, &target_list_codec), FIELD(observation, cause));
DEFINE_LIST(observation_list, &observation_codec);

const struct codec similar_counts_codec = {CODEC_MAP, sizeof(similar_counts),
                                           .item = MAP_OF(&int64_codec)};

DEFINE_CODEC(observations, FIELD(observations, faults_fired), FIELD(observations, states_checked),
             FIELD(observations, states_after_faults), FIELD(observations, operations_vary),
             FIELD_AS(observations, findings, &observation_list_codec),
             FIELD_AS(observations, notes, &observation_list_codec),
             FIELD_AS(observations, missed, &observation_list_codec),
             FIELD_AS(observations, follow_ups, &observation_list_codec),
             FIELD_AS(observations, similar, &similar_counts_codec),
             FIELD_AS(observations, sites, &site_news_codec, .is_flat = true),
             FIELD_AS(observations, log, &text_list_codec));

static DEFINE_CODEC(sweep_limits, FIELD_AS(sweep_limits, remarks, &text_list_codec),
                    FIELD_AS(sweep_limits, unstable, &text_list_codec),
                    FIELD(sweep_limits, without_agent), FIELD(sweep_limits, io_uring),
                    FIELD(sweep_limits, read_empty_input));

static const char *const kind_names[] = {[SWEEP_FILES] = "files",
                                         [SWEEP_SITES] = "sites",
                                         [SWEEP_PLAN] = "plan",
                                         [SWEEP_TRIED] = "tried",
                                         [SWEEP_PAIRS] = "pairs"};

/* "sites" is a number in a plan, and describes sites in any other record. */
DEFINE_CODEC(sweep_record, FIELD_AS(sweep_record, kind, ENUM_OF(kind_names), .key = "record"),
             FIELD(sweep_record, runs), FIELD(sweep_record, out_of_time),
             FIELD_AS(sweep_record, limits, &sweep_limits_codec, .is_flat = true),
             FIELD_AS(sweep_record, seen, &observations_codec, .is_flat = true),
             FIELD_AS(sweep_record, used, LIST_OF(&exact_codec)),
             FIELD_AS(sweep_record, targets, &target_list_codec,
                      ONLY_IF(sweep_record, has_targets)),
             FIELD(sweep_record, site_count, .key = "sites"), FIELD(sweep_record, duration),
             FIELD(sweep_record, wants_pairs), FIELD(sweep_record, only_cuts),
             FIELD_AS(sweep_record, inputs, &case_inputs_codec),
             FIELD_AS(sweep_record, states, &state_counts_codec, ONLY_IF(sweep_record, has_states)),
             FIELD_AS(sweep_record, done, &number_list_codec),
             FIELD_AS(sweep_record, done_for_pairs, &number_list_codec, .key = "scouted"),
             FIELD_AS(sweep_record, unfinished, MAP_OF(&observations_codec)),
             FIELD_AS(sweep_record, pairs, &target_list_codec, ONLY_IF(sweep_record, has_pairs)));

void sweep_note_limits(struct result *result, const struct sweep_limits *limits)
{
    enum { UNSTABLE_NAMED = 10 };
    result_add_notes(result, &limits->remarks);
    for (size_t i = 0; i < limits->unstable.count && i < UNSTABLE_NAMED; i++)
        result_note(result,
                    "left out of the comparison, since runs without faults differ in it: %s",
                    limits->unstable.items[i] ?: "");
    if (limits->without_agent)
        result_note(result,
                    "no allocation in %s was failed: mishap needs a malloc with a symbol, which a "
                    "stripped static program and a Go program lack",
                    limits->without_agent);
    if (limits->io_uring)
        result_note_io_uring(result);
    if (limits->read_empty_input)
        result_note(result,
                    "the program read standard input, which was empty; --stdin FILE fills it");
}
