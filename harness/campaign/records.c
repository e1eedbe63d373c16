#include "harness/campaign/records.h"

DEFINE_CODEC(files_record, FIELD_AS(files_record, files, &fingerprints_codec, .always = true));
DEFINE_CODEC(saved_record, FIELD(saved_record, key), FIELD(saved_record, name),
             FIELD(saved_record, hash, .always = true), FIELD(saved_record, ours, .always = true));
DEFINE_CODEC(end_record, FIELD(end_record, complete, .always = true),
             FIELD(end_record, time, .always = true), FIELD(end_record, error));
const struct codec saved_records_codec = {CODEC_MAP, sizeof(saved_records),
                                          .item = &saved_record_codec};

void saved_records_put(saved_records *all, const struct saved_record *record)
{
    struct saved_record *place = MAP_AT(*all, record->key ?: "");
    auto_saved_record(place);
    *place = saved_record_copy(record);
}

json_t *record_encode(const char *kind, struct coded record)
{
    json_t *json = json_pack("{s:s*}", "record", kind);
    json_object_update_new(json, codec_write(record.codec, record.value));
    return json;
}

static bool record_is(const json_t *record, const char *kind)
{
    return strcmp(json_string_at(record, "record") ?: "", kind) == 0;
}

int records_open(struct record_reader *reader, const char *path, struct error *err)
{
    AUTO(json) json_t *first = NULL;
    const int r =
        journal_open(&reader->journal, path, err) ?: journal_next(&reader->journal, &first, err);
    if (r < 0 || (r == 0 && !reader->journal.is_damaged))
        return r;
    reader->identity = identity_from_json(first);
    if (!record_is(first, "campaign"))
        reader->identity.kind = CAMPAIGN_UNKNOWN;
    return identity_check(&reader->identity, path, err) ?: 1;
}

/* Returns whether it was one of the common records. */
static bool take_common(struct record_reader *reader, const json_t *record)
{
    auto_end_record(&reader->end);
    reader->has_ended = record_is(record, "end");
    if (reader->has_ended) {
        reader->end = end_record_from_json(record);
        reader->time = count_add(reader->time, reader->end.time);
    } else if (record_is(record, "saved")) {
        AUTO(saved_record) struct saved_record saved = saved_record_from_json(record);
        saved_records_put(&reader->saved, &saved);
    } else if (record_is(record, "files")) {
        auto_files_record(&reader->used);
        reader->used = files_record_from_json(record);
    } else {
        return false;
    }
    return true;
}

int records_next(struct record_reader *reader, struct coded out, struct error *err)
{
    AUTO(json) json_t *record = NULL;
    int r = 0;
    do
        r = journal_next(&reader->journal, &record, err);
    while (r > 0 && take_common(reader, record));
    if (r > 0)
        coded_replace(out, record);
    return r;
}

void auto_record_reader(struct record_reader *reader)
{
    auto_journal_reader(&reader->journal);
    auto_identity(&reader->identity);
    auto_files_record(&reader->used);
    auto_saved_records(&reader->saved);
    auto_end_record(&reader->end);
}
