#include "harness/linear/recording.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

void recording_init(struct recording *recording)
{
    *recording = (struct recording){.error_line = 1};
    intern(&recording->values, "", 0);
    intern(&recording->values, "nil", strlen("nil"));
}

void auto_recording(struct recording *recording)
{
    auto_interner(&recording->values);
    auto_text(&recording->scratch);
    free(recording->calls.items);
    free(recording->open_calls.items);
    *recording = (struct recording){0};
}

uint32_t recording_value(struct recording *recording, const struct text *canonical)
{
    return intern(&recording->values, text_string(canonical), canonical->length);
}

uint32_t recording_name(struct recording *recording, const struct text *canonical)
{
    const char *name = text_string(canonical), *end = name + canonical->length;
    if (*name == '"') {
        name++;
        end--;
    }
    name += *name == ':';
    return intern(&recording->values, name, (size_t)(end - name));
}

const char *recording_text(const struct recording *recording, uint32_t value)
{
    return recording->values.things.items[value].bytes;
}

bool recording_split_pair(struct recording *recording, uint32_t pair, uint32_t *first,
                          uint32_t *second)
{
    AUTO(text) struct text left = {0};
    AUTO(text) struct text right = {0};
    if (!datum_split_pair(recording_text(recording, pair), &left, &right))
        return false;
    *first = recording_value(recording, &left);
    *second = recording_value(recording, &right);
    return true;
}

bool event_type_parse(const char *name, size_t length, enum event_type *out)
{
    static const char *const names[] = {"invoke", "ok", "fail", "info"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strlen(names[i]) == length && strncasecmp(names[i], name, length) == 0) {
            *out = (enum event_type)i;
            return true;
        }
    }
    return false;
}

int recording_refuse(struct recording *recording, size_t line, const char *message, uint32_t value,
                     struct error *err)
{
    AUTO(text) struct text shown = {0};
    text_add_datum(&shown, value == VALUE_ABSENT ? "nothing" : recording_text(recording, value));
    recording->error_line = line;
    return error_set(err, -EINVAL, "%s %s", message, shown.bytes);
}

static int complete(struct recording *recording, struct recorded_call *call,
                    const struct event *event, struct error *err)
{
    if ((event->function && event->function != call->function) ||
        (event->key && event->key != call->key))
        return error_set(err, -EINVAL,
                         "this completes the call on line %u, but names another function or key",
                         call->line);
    call->outcome = event->type;
    call->result = event->value;
    call->has_error = event->has_error;
    call->completed = recording->events++;
    call->last_line = (uint32_t)event->line;
    return 0;
}

int recording_add(struct recording *recording, const struct event *event, struct error *err)
{
    if (strcmp(recording_text(recording, event->process), "nemesis") == 0)
        return 0;
    recording->error_line = event->line;
    while (recording->open_calls.count <= event->process)
        ARRAY_PUSH(recording->open_calls, 0);
    uint32_t *open = &recording->open_calls.items[event->process];
    struct recorded_call *call = *open ? &recording->calls.items[*open - 1] : NULL;
    if (event->type != EVENT_INVOKE) {
        *open = 0;
        return call ? complete(recording, call, event, err)
                    : recording_refuse(recording, event->line,
                                       "this completes a call, but none is open in process",
                                       event->process, err);
    }
    if (call)
        return error_set(err, -EINVAL,
                         "this process still has a call open, from line %u\n"
                         "  complete that with :info if its outcome is unknown",
                         call->line);
    if (!event->function)
        return error_set(err, -EINVAL, "this invocation has no field f");
    ARRAY_PUSH(recording->calls, (struct recorded_call){.process = event->process,
                                                        .function = event->function,
                                                        .key = event->key,
                                                        .argument = event->value,
                                                        .invoked = recording->events++,
                                                        .line = (uint32_t)event->line});
    *open = (uint32_t)recording->calls.count;
    return 0;
}

int recording_lift_keys(struct recording *recording, struct error *err)
{
    uint32_t key = 0, value = 0;
    for (EACH_ITEM(call, recording->calls)) {
        if (call->key || !recording_split_pair(recording, call->argument, &key, &value))
            return 0;
    }
    for (EACH_ITEM(call, recording->calls)) {
        recording_split_pair(recording, call->argument, &call->key, &call->argument);
        if (recording_split_pair(recording, call->result, &key, &value) && key == call->key)
            call->result = value;
        else if (call->outcome == EVENT_OK && call->result > VALUE_NIL)
            return recording_refuse(recording, call->last_line,
                                    "expected [key value] with the key of the invocation, not",
                                    call->result, err);
    }
    return 0;
}

/* A log line may start with a bracket too, but no map follows that. */
static bool holds_maps(struct cursor cursor)
{
    const int first = cursor_peek_event(&cursor);
    cursor.at += first == '[' || first == '(';
    cursor_skip_tag(&cursor);
    const int next = cursor_peek(&cursor);
    return next == '{' || next == ']' || next == ')' || cursor_sees_discarded(&cursor);
}

int recording_read(struct recording *recording, const struct text *text, struct error *err)
{
    const struct cursor file = {text_string(text), text_string(text) + text->length, .line = 1};
    const int r =
        (holds_maps(file) ? recording_read_maps : recording_read_log)(recording, file, err);
    if (r < 0 || recording->calls.count)
        return r;
    recording->error_line = recording->first_skipped_line ?: 1;
    return error_set(err, -EINVAL,
                     "%s\n  expected Jepsen's log lines, EDN or JSON Lines, such as\n"
                     "  {:process 0, :type :invoke, :f :write, :value 1}",
                     recording->skipped_lines ? "this is no operation, and no later log line is one"
                                              : "the history is empty: no client invokes anything");
}
