#include "harness/sweep/reproduce/backtrace.h"

#include "inject/base/file.h"
#include "inject/stack/mangling.h"
#include "inject/stack/module.h"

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

static void set_offset(struct named_frame *frame, const char *hex)
{
    frame->offset = (int64_t)(strtoull(hex, NULL, 16) & INT64_MAX);
}

/* "(libc.so.6 + 0x8aeec)" or "(/bin/app+0x1234)". */
static bool take_module_and_offset(char *text, struct named_frame *frame)
{
    char *open = strrchr(text, '(');
    char *plus = open ? strrchr(open, '+') : NULL;
    if (!plus || !ends_with(text, ")") || !starts_with(plus + 1 + strspn(plus + 1, " "), "0x") ||
        strchr(open, '='))
        return false;
    set_offset(frame, plus + 1);
    *open = *plus = '\0';
    frame->module = shared_string(path_base_name(trim(open + 1)));
    return true;
}

/* "FILE:LINE" or "FILE:LINE:COLUMN". */
static bool take_source(char *place, struct named_frame *frame)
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
    frame->file = shared_string(place);
    frame->line = line;
    return true;
}

static void take_place(char *text, struct named_frame *frame)
{
    char *at = find_last(text, " at ");
    char *from = find_last(text, ") from ");
    char *word = strrchr(text, ' ');
    if (take_module_and_offset(text, frame))
        return;
    if (at && take_source(at + strlen(" at "), frame)) {
        *at = '\0';
    } else if (from) {
        frame->module = shared_string(path_base_name(from + strlen(") from ")));
        from[1] = '\0';
    } else if (word && !ends_with(word, ")") &&
               (take_source(word + 1, frame) || strchr(word, '/'))) {
        *word = '\0';
    }
}

static bool is_runtime(const struct named_frame *frame)
{
    /* A call through a null pointer ends in the first page. */
    enum { FIRST_PAGE_END = 4096 };
    const bool is_nowhere = !frame->function && !frame->module && frame->offset < FIRST_PAGE_END;
    return is_nowhere || (frame->module && module_name_is_runtime(frame->module)) ||
           source_is_runtime(frame->function, frame->file);
}

static void parse_frame(char *text, struct named_frame *frame)
{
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
        frame->signal_handler = true;
    else if (*text && strcmp(text, "??") != 0 && strcmp(text, "n/a") != 0 &&
             !starts_with(text, "(<")) {
        AUTO(free) char *name = starts_with(text, "_Z") ? name_readable(text) : xstrdup(text);
        frame->function = shared_string(name);
    }
    frame->runtime = is_runtime(frame);
}

/* ---- The stacks in a text ---- */

struct found_stack {
    named_stack frames;
    int64_t thread;
};

struct reader {
    ARRAY(struct found_stack) stacks;
    struct text pending; /* a frame's text, which the next line may continue */
    int64_t number;      /* of the last frame, or -1 */
    int64_t thread, crashed_thread;
};

static void auto_reader(struct reader *reader)
{
    for (size_t i = 0; i < reader->stacks.count; i++)
        auto_named_stack(&reader->stacks.items[i].frames);
    free(reader->stacks.items);
    auto_text(&reader->pending);
}

static void finish_frame(struct reader *reader)
{
    if (reader->pending.length == 0)
        return;
    named_stack *frames = &reader->stacks.items[reader->stacks.count - 1].frames;
    if (frames->count < BACKTRACE_MAX_FRAMES) {
        ARRAY_PUSH(*frames, (struct named_frame){0});
        parse_frame(reader->pending.bytes, &frames->items[frames->count - 1]);
    }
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
        ARRAY_PUSH(reader->stacks, (struct found_stack){.thread = reader->thread});
    reader->number = number;
    text_add(&reader->pending, frame);
}

static bool shows_a_crash(const named_stack *frames)
{
    for (EACH_ITEM(frame, *frames))
        if (frame->signal_handler || function_is_abort(frame->function))
            return true;
    return false;
}

/* There is at least one, and none is empty. */
static size_t choose_stack(const struct reader *reader)
{
    const struct found_stack *stacks = reader->stacks.items;
    const size_t count = reader->stacks.count;
    /* On opening a core, GDB prints the innermost frame by itself. */
    for (size_t i = 1; stacks[0].frames.count == 1 && i < count; i++)
        if (named_frames_equal(stacks[0].frames.items, stacks[i].frames.items))
            return i;
    for (size_t i = 0; reader->crashed_thread && i < count; i++)
        if (stacks[i].thread == reader->crashed_thread)
            return i;
    for (size_t i = 0; reader->thread && i < count; i++)
        if (shows_a_crash(&stacks[i].frames))
            return i;
    for (size_t i = 0; i < count; i++)
        if (stacks[i].thread == 1)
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

named_stack backtrace_parse(const char *text)
{
    AUTO(text) struct text lines = {0};
    AUTO(reader) struct reader reader = {.number = -1};
    plain_lines(text, &lines);
    for (char *rest = lines.bytes; rest;) {
        char *line = strsep(&rest, "\n");
        const size_t indent = strspn(line, " \t");
        if (strlen(line) <= BACKTRACE_MAX_LINE)
            read_line(&reader, *trim(line) ? line : line + indent);
    }
    finish_frame(&reader);
    if (reader.stacks.count == 0)
        return (named_stack){0};
    return named_stack_copy(&reader.stacks.items[choose_stack(&reader)].frames);
}
