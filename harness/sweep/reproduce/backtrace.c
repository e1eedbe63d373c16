#include "harness/sweep/reproduce/backtrace.h"

#include "inject/base/file.h"
#include "inject/stack/mangling.h"

#include <ctype.h>
#include <string.h>

/* ---- One frame, read from its end, since a C++ name can hold anything ---- */

static char *trim(char *text)
{
    text += strspn(text, " \t");
    for (size_t length = strlen(text); length > 0 && isspace((unsigned char)text[length - 1]);)
        text[--length] = '\0';
    return text;
}

static char *find_last(char *text, const char *part)
{
    char *last = NULL;
    for (char *at = text; (at = strstr(at, part)); at++)
        last = at;
    return last;
}

static void set_offset(json_t *frame, const char *hex)
{
    json_set_int(frame, "offset", (int64_t)(strtoull(hex, NULL, 16) & INT64_MAX));
}

/* "(libc.so.6 + 0x8aeec)" or "(/bin/app+0x1234)". */
static bool take_module_and_offset(char *text, json_t *frame)
{
    char *open = strrchr(text, '(');
    char *plus = open ? strrchr(open, '+') : NULL;
    if (!plus || !ends_with(text, ")") || !starts_with(plus + 1 + strspn(plus + 1, " "), "0x") ||
        strchr(open, '='))
        return false;
    set_offset(frame, plus + 1);
    *open = *plus = '\0';
    json_object_set_new(frame, "module", json_text(path_base_name(trim(open + 1))));
    return true;
}

/* "FILE:LINE" or "FILE:LINE:COLUMN". */
static bool take_source(char *place, json_t *frame)
{
    int64_t line = 0;
    int64_t earlier = 0;
    char *colon = strrchr(place, ':');
    if (!colon || !integer_parse(colon + 1, &line))
        return false;
    *colon = '\0';
    colon = strrchr(place, ':');
    if (colon && integer_parse(colon + 1, &earlier))
        *colon = '\0', line = earlier;
    json_object_set_new(frame, "file", json_text(place));
    json_set_int(frame, "line", line);
    return true;
}

static void take_place(char *text, json_t *frame)
{
    char *at = find_last(text, " at ");
    char *from = find_last(text, ") from ");
    char *word = strrchr(text, ' ');
    if (take_module_and_offset(text, frame))
        return;
    if (at && take_source(at + strlen(" at "), frame)) {
        *at = '\0';
    } else if (from) {
        json_object_set_new(frame, "module", json_text(path_base_name(from + strlen(") from "))));
        from[1] = '\0';
    } else if (word && !ends_with(word, ")") &&
               (take_source(word + 1, frame) || strchr(word, '/'))) {
        *word = '\0';
    }
}

static json_t *parse_frame(char *text)
{
    json_t *frame = json_object();
    char *build_id = strstr(text, " (BuildId: ");
    if (build_id)
        *build_id = '\0';
    text = trim(text);
    if (starts_with(text, "0x")) {
        set_offset(frame, text);
        text = trim(text + 2 + strspn(text + 2, "0123456789abcdefABCDEF"));
        text += starts_with(text, "in ") ? strlen("in ") : 0;
    }
    take_place(text, frame);
    char *arguments = strstr(text, " (");
    if (arguments)
        *arguments = '\0';
    text = trim(text);
    if (starts_with(text, "<signal handler"))
        json_object_set_new(frame, "signal_handler", json_true());
    else if (*text && strcmp(text, "??") != 0 && strcmp(text, "n/a") != 0 &&
             !starts_with(text, "(<")) {
        AUTO(free) char *name = starts_with(text, "_Z") ? name_readable(text) : xstrdup(text);
        json_object_set_new(frame, "function", json_text(name));
    }
    return frame;
}

/* ---- The stacks in a text ---- */

struct reader {
    json_t *stacks;      /* each {"frames": [...], "thread": N} */
    struct text pending; /* a frame's text, which the next line may continue */
    int64_t number;      /* of the last frame, or -1 */
    int64_t thread, crashed_thread;
};

static json_t *frames_of(const json_t *stacks, size_t i)
{
    return json_object_get(json_array_get(stacks, i), "frames");
}

static void finish_frame(struct reader *reader)
{
    json_t *frames = frames_of(reader->stacks, json_array_size(reader->stacks) - 1);
    if (reader->pending.length > 0 && json_array_size(frames) < BACKTRACE_MAX_FRAMES)
        json_array_append_new(frames, parse_frame(reader->pending.bytes));
    text_clear(&reader->pending);
}

/* "#3 ", after whatever a log puts before it, and not followed by mere prose. */
static const char *find_frame(const char *line, int64_t *number)
{
    for (const char *hash = line; (hash = strchr(hash, '#')); hash++) {
        const size_t digits = strspn(hash + 1, "0123456789");
        const char *rest = hash + 1 + digits;
        if (digits == 0 || digits > 6 || !isblank((unsigned char)*rest) ||
            (hash > line && isalnum((unsigned char)hash[-1])))
            continue;
        rest += strspn(rest, " \t");
        const char *after_name = rest + strcspn(rest, " ");
        *number = strtol(hash + 1, NULL, 10);
        if (starts_with(rest, "0x") || starts_with(rest, "<signal") ||
            starts_with(after_name, " (") ||
            ((strstr(rest, "::") || strstr(rest, "+0x")) && strchr(rest, '(')))
            return rest;
    }
    return NULL;
}

static bool continues_frame(const struct reader *reader, const char *line)
{
    const char *text = line + strspn(line, " \t");
    if (reader->pending.length == 0 || text == line || reader->pending.length > BACKTRACE_MAX_LINE)
        return false;
    return starts_with(text, "at ") || starts_with(text, "from ") ||
           ends_with(reader->pending.bytes, ",") || ends_with(reader->pending.bytes, "(");
}

static void note_thread(struct reader *reader, const char *line)
{
    const char *heading = strstr(line, "Thread ");
    const char *current = strstr(line, "[Current thread is ");
    if (current)
        reader->crashed_thread = strtol(current + strlen("[Current thread is "), NULL, 10);
    else if (heading && strstr(heading, "received signal"))
        reader->crashed_thread = strtol(heading + strlen("Thread "), NULL, 10);
    else if (heading && ends_with(heading, ":"))
        reader->thread = strtol(heading + strlen("Thread "), NULL, 10);
}

static void read_line(struct reader *reader, const char *line)
{
    int64_t number = 0;
    const char *frame = find_frame(line, &number);
    if (!frame && continues_frame(reader, line)) {
        text_format(&reader->pending, " %s", line + strspn(line, " \t"));
        return;
    }
    if (*line)
        finish_frame(reader);
    if (!frame) {
        note_thread(reader, line);
        return;
    }
    if (number == 0 || number < reader->number || reader->number < 0)
        json_array_append_new(reader->stacks, json_pack("{s:[],s:I}", "frames", "thread",
                                                        (json_int_t)reader->thread));
    reader->number = number;
    text_add(&reader->pending, frame);
}

static bool shows_a_crash(const json_t *frames)
{
    for (size_t i = 0; i < json_array_size(frames); i++) {
        const char *function = json_string_at(json_array_get(frames, i), "function") ?: "";
        if (json_true_at(json_array_get(frames, i), "signal_handler") ||
            strcmp(function, "abort") == 0 || strcmp(function, "__GI_abort") == 0)
            return true;
    }
    return false;
}

static size_t choose_stack(const struct reader *reader)
{
    const json_t *stacks = reader->stacks;
    const size_t count = json_array_size(stacks);
    /* On opening a core, GDB prints the innermost frame by itself. */
    const json_t *alone =
        json_array_size(frames_of(stacks, 0)) == 1 ? json_array_get(frames_of(stacks, 0), 0) : NULL;
    for (size_t i = 1; alone && i < count; i++)
        if (json_equal(alone, json_array_get(frames_of(stacks, i), 0)))
            return i;
    for (size_t i = 0; reader->crashed_thread && i < count; i++)
        if (json_int_at(json_array_get(stacks, i), "thread") == reader->crashed_thread)
            return i;
    for (size_t i = 0; reader->thread && i < count; i++)
        if (shows_a_crash(frames_of(stacks, i)))
            return i;
    for (size_t i = 0; i < count; i++)
        if (json_int_at(json_array_get(stacks, i), "thread") == 1)
            return i;
    return 0;
}

/* Without colours, and with the line breaks that syslog writes as #012. */
static void plain_lines(const char *text, struct text *out)
{
    while (*text) {
        size_t used = 1;
        if (starts_with(text, "\033["))
            used = 2 + strspn(text + 2, "0123456789;"), used += text[used] != '\0';
        else if (starts_with(text, "#012"))
            used = strlen("#012"), text_add(out, "\n");
        else if (*text != '\r')
            text_add_bytes(out, text, 1);
        text += used;
    }
}

json_t *backtrace_parse(const char *text)
{
    AUTO(json) json_t *stacks = json_array();
    AUTO(text) struct text lines = {0};
    struct reader reader = {stacks, .number = -1};
    plain_lines(text, &lines);
    for (char *rest = lines.bytes; rest;) {
        char *line = strsep(&rest, "\n");
        const size_t indent = strspn(line, " \t");
        if (strlen(line) <= BACKTRACE_MAX_LINE)
            read_line(&reader, *trim(line) ? line : line + indent);
    }
    finish_frame(&reader);
    auto_text(&reader.pending);
    return json_array_size(stacks) > 0 ? json_incref(frames_of(stacks, choose_stack(&reader)))
                                       : json_array();
}
