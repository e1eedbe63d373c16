#include "harness/model/search/set_aside.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

void auto_set_aside(struct set_aside *aside)
{
    json_decref(aside->failures);
    json_decref(aside->known);
}

const char *failure_id(const json_t *failure)
{
    return json_string_at(json_object_get(failure, "finding"), "id") ?: "";
}

void set_aside_take(struct set_aside *aside, const json_t *record)
{
    const json_t *told = json_object_get(record, "set_aside");
    if (!told)
        return;
    aside->failures = aside->failures ?: json_object();
    aside->known = aside->known ?: json_object();
    aside->rounds += MAX(MIN(json_int_at(told, "rounds"), INT32_MAX), 0);
    json_object_update(aside->known, json_object_get(told, "known"));
    const char *id = NULL;
    json_t *failure = NULL;
    json_object_foreach(json_object_get(told, "failures"), id, failure) {
        const json_t *held = json_object_get(aside->failures, id);
        if (*failure_id(failure) &&
            (!held || json_int_at(failure, "number") < json_int_at(held, "number")))
            json_object_set(aside->failures, id, failure);
    }
}

void set_aside_export(const struct set_aside *aside, json_t *record)
{
    if (aside->failures)
        json_object_set_new(record, "set_aside",
                            json_pack("{s:O,s:O,s:I}", "failures", aside->failures, "known",
                                      aside->known, "rounds", (json_int_t)aside->rounds));
}

json_t *set_aside_record(const json_t *first, const json_t *shrunk)
{
    json_t *known = json_pack("{s:b}", failure_id(shrunk), 1);
    /* All of a model's races have one id. One that shrinks to another bug must not hide them. */
    const char *kind = json_string_at(json_object_get(first, "finding"), "kind") ?: "";
    if (strcmp(kind, "not-linearizable") != 0)
        json_object_set_new(known, failure_id(first), json_true());
    return json_pack("{s:{s:{s:O},s:o,s:i}}", "set_aside", "failures", failure_id(shrunk), shrunk,
                     "known", known, "rounds", 1);
}

bool set_aside_knows(const struct set_aside *aside, const json_t *failure)
{
    return aside && json_true_at(aside->known, failure_id(failure));
}

char *set_aside_next_key(const struct set_aside *aside)
{
    return aside->rounds ? xformat("failure-%" PRId64, aside->rounds + 1) : xstrdup("failure");
}
