#include "harness/model/trial/symptom.h"

#include "inject/base/hash.h"

/* A kind's place here is its number in ids. New kinds go at the end. */
static const enum finding_kind numbered_kinds[] = {FINDING_NONE,          FINDING_CRASH,
                                                   FINDING_HANG,          FINDING_STATUS,
                                                   FINDING_POSTCONDITION, FINDING_NOT_LINEARIZABLE,
                                                   FINDING_LEAK};

uint64_t place_of_stage(enum stage stage)
{
    static const uint64_t numbers[] = {
        [STAGE_SETUP] = 0,    [STAGE_STATUS] = 1, [STAGE_STEP] = 2,
        [STAGE_BRANCHES] = 3, [STAGE_MODEL] = 4,  [STAGE_RESET] = 5,
        [STAGE_CLEANUP] = 6,  [STAGE_DONE] = 7,   [STAGE_RECOVER] = 8};
    /* The stage comes from memory that the system under test can overwrite. */
    return stage < COUNT_OF(numbers) ? numbers[stage] : stage;
}

uint64_t symptom_identity(const struct symptom *symptom, const char *model)
{
    uint64_t parts[] = {0, symptom->place, symptom->identity};
    while (parts[0] < COUNT_OF(numbered_kinds) && numbered_kinds[parts[0]] != symptom->kind)
        parts[0]++;
    return XXH3_64bits_withSeed(parts, sizeof parts, hash_text(0, model));
}

static bool contradicts_the_model(const struct symptom *symptom)
{
    return symptom->kind == FINDING_STATUS || symptom->kind == FINDING_POSTCONDITION ||
           symptom->kind == FINDING_NOT_LINEARIZABLE;
}

bool symptom_is_alike(const struct symptom *known, const struct symptom *other,
                      enum likeness likeness)
{
    /* Where a race shows is a matter of timing, and the bug may turn out to need no race at all. */
    if (known->after_branches && contradicts_the_model(known))
        return contradicts_the_model(other);
    if (known->kind != other->kind)
        return false;
    if (known->after_branches && !other->after_branches)
        return known->identity == other->identity;
    /* What a cut lost shows at whichever step comes next, and in whichever field it was. */
    if (known->after_restart && known->kind == FINDING_STATUS)
        return other->after_restart || (known->fields & other->fields) != 0;
    if (known->after_restart)
        return known->identity == other->identity && known->line == other->line;
    if (known->kind == FINDING_STATUS)
        return known->place == other->place
                   ? (known->fields & other->fields) != 0
                   : likeness == SAME_SYMPTOM && known->fields == other->fields;
    return known->place == other->place && known->identity == other->identity &&
           known->line == other->line;
}

static const struct codec named_codec = {
    CODEC_STRUCT, sizeof(struct symptom),
    .fields = (const struct field[]){FIELD_AS(symptom, kind, &finding_kind_codec),
                                     FIELD(symptom, place),
                                     FIELD(symptom, identity),
                                     FIELD(symptom, fields),
                                     FIELD(symptom, line),
                                     FIELD(symptom, after_branches),
                                     FIELD(symptom, after_restart),
                                     {0}}};

static json_t *write_symptom(const void *value)
{
    return codec_write(&named_codec, value);
}

static uint64_t little_endian(const struct text *bytes, size_t offset, size_t size)
{
    uint64_t number = 0;
    for (size_t i = size; i-- > 0;)
        number = number << 8 | (offset + i < bytes->length ? (uint8_t)bytes->bytes[offset + i] : 0);
    return number;
}

/* A journal may also hold it as {"hex": ...}, with the members at these offsets. */
static void read_symptom(const json_t *json, void *out)
{
    AUTO(text) struct text bytes = {0};
    if (!json_read_exact(json, &bytes)) {
        codec_read(&named_codec, json, out);
        return;
    }
    const uint64_t kind = little_endian(&bytes, 0, 4);
    *(struct symptom *)out = (struct symptom){
        .kind = kind < COUNT_OF(numbered_kinds) ? numbered_kinds[kind] : FINDING_NONE,
        .place = little_endian(&bytes, 8, 8),
        .identity = little_endian(&bytes, 16, 8),
        .fields = little_endian(&bytes, 24, 8),
        .line = (int)little_endian(&bytes, 32, 4),
        .after_branches = little_endian(&bytes, 36, 1),
        .after_restart = little_endian(&bytes, 37, 1),
    };
}

const struct codec symptom_codec = {
    CODEC_CUSTOM, sizeof(struct symptom),
    .custom = &(const struct custom_codec){write_symptom, .read = read_symptom}};
