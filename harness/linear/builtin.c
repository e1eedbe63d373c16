#include "harness/linear/builtin.h"

#include "harness/base/hint.h"

#include <errno.h>
#include <string.h>

static const struct builtin_model *const models[] = {&register_model, &kv_model};

void auto_prepared(struct prepared *prepared)
{
    free(prepared->operations.items);
    free(prepared->sources.items);
    free(prepared->calls);
    auto_prefixes(&prepared->prefixes);
    *prepared = (struct prepared){0};
}

void prepared_add(struct prepared *prepared, const struct recorded_call *source,
                  const struct mh_call *call, bool only_reads, uint64_t effect)
{
    const bool is_answered = source->outcome == EVENT_OK || source->outcome == EVENT_FAIL;
    ARRAY_PUSH(prepared->sources, source);
    ARRAY_PUSH(prepared->operations,
               (mh_operation){.invoked = source->invoked,
                              .responded = is_answered ? source->completed : MH_NO_RESPONSE,
                              .call = call,
                              .key = source->key,
                              .only_reads = only_reads,
                              .kind = effect});
}

char *builtin_names(void)
{
    struct text names = {0};
    for (size_t i = 0; i < COUNT_OF(models); i++)
        text_format(&names, "%s%s", i ? "," : "", models[i]->name);
    return text_take(&names);
}

int builtin_find(const char *name, const struct builtin_model **out, struct error *err)
{
    AUTO(text) struct text choices = {0};
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        if (name && strcmp(name, models[i]->name) == 0) {
            *out = models[i];
            return 0;
        }
        text_format(&choices, "%s--model %s", i ? " or " : "", models[i]->name);
    }
    AUTO(free) char *names = builtin_names();
    return name ? error_set(err, -EINVAL, "unknown model '%s'; give %s%s", name, choices.bytes,
                            hint_among(name, names).text)
                : error_set(err, -EINVAL, "say what the histories are of: %s", choices.bytes);
}

int builtin_function(const struct builtin_model *model, const struct recording *recording,
                     const struct recorded_call *call)
{
    for (int i = 0; model->functions[i]; i++)
        if (strcmp(model->functions[i], recording_text(recording, call->function)) == 0)
            return i;
    return -1;
}

static int refuse_function(const struct builtin_model *model, struct recording *recording,
                           const struct recorded_call *call, struct error *err)
{
    AUTO(text) struct text message = {0};
    text_format(&message, "the model %s has no function '", model->name);
    text_add_datum(&message, recording_text(recording, call->function));
    for (size_t i = 0; model->functions[i]; i++)
        text_format(&message, "%s%s", i ? ", " : "'; it has ", model->functions[i]);
    for (size_t i = 0; i < COUNT_OF(models); i++)
        if (builtin_function(models[i], recording, call) >= 0)
            text_format(&message, "\n  try --model %s", models[i]->name);
    recording->error_line = call->line;
    return error_set(err, -EINVAL, "%s", message.bytes);
}

static int check_calls(const struct builtin_model *model, struct recording *recording,
                       struct error *err)
{
    const struct recorded_call *first = recording->calls.items;
    for (EACH_ITEM(call, recording->calls)) {
        const int function = builtin_function(model, recording, call);
        if (function < 0)
            return refuse_function(model, recording, call, err);
        recording->error_line = call->line;
        if (function > 0 && call->argument == VALUE_ABSENT)
            return error_set(err, -EINVAL, "this %s has no value", model->functions[function]);
        if (!call->key != !first->key)
            return error_set(err, -EINVAL, "this call has %s key, unlike that on line %u",
                             call->key ? "a" : "no", first->line);
    }
    return 0;
}

int builtin_prepare(const struct builtin_model *model, struct assumptions assumptions,
                    struct recording *recording, struct prepared *out, struct error *err)
{
    const char *initial = assumptions.initial ?: "nil";
    out->initial = intern(&recording->values, initial, strlen(initial));
    out->failed_cas_compares = assumptions.failed_cas_compares;
    int r = check_calls(model, recording, err);
    if (r == 0)
        r = model->prepare(recording, out, err);
    out->history.operations = out->operations.items;
    out->history.count = out->operations.count;
    return r;
}
