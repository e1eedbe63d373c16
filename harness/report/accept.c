#include "harness/report/accept.h"

#include "harness/base/text_file.h"
#include "harness/report/sanitize.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

enum { ID_DIGITS = 8, SHOWN_BYTES = 40, SHOWN_IDS = 10 };

static const char no_break_space[] = "\xc2\xa0";

static struct {
    char *path;
    json_t *comments; /* by id */
} accepted;

static const char *skip(const char *at, const char *bytes)
{
    for (at += strspn(at, bytes); starts_with(at, no_break_space); at += strspn(at, bytes))
        at += strlen(no_break_space);
    return at;
}

static bool starts_with_id(const char *at)
{
    return strspn(at, "0123456789abcdefABCDEF") == ID_DIGITS &&
           (strchr(" \t#,;:", at[ID_DIGITS]) || starts_with(at + ID_DIGITS, no_break_space));
}

static int parse_line(const char *line, json_t *comments, struct error *err)
{
    line = skip(line, " \t");
    if (!*line || *line == '#')
        return 0;
    if (!starts_with_id(line)) {
        AUTO(text) struct text shown = {0};
        text_add_quoted(&shown, line, strlen(line), SHOWN_BYTES);
        return error_set(err, -EINVAL,
                         "expected a finding's id of 8 hex digits, not %s\n"
                         "  a line reads like: 3f9a1c02  # why it is accepted",
                         shown.bytes);
    }
    const char *comment = skip(line + ID_DIGITS, " \t,;:");
    if (starts_with_id(comment))
        return error_set(err, -EINVAL,
                         "a second id follows the first\n"
                         "  give it a line of its own, or start the comment with #");
    comment = skip(comment, " \t#");
    size_t length = strlen(comment);
    while (length > 0 && strchr(" \t", comment[length - 1]))
        length--;
    char id[ID_DIGITS + 1] = "";
    for (size_t i = 0; i < ID_DIGITS; i++)
        id[i] = (char)tolower((uint8_t)line[i]);
    if (length > 0 || !json_object_get(comments, id))
        json_object_set_new(comments, id, json_text_bytes(comment, length));
    return 0;
}

int accept_parse(const struct text *text, const char *name, json_t **out, struct error *err)
{
    const char *at = text_string(text);
    if (strlen(at) != text->length)
        return error_set(err, -EINVAL, "%s is no text file; it should list ids, one a line", name);
    AUTO(json) json_t *comments = json_object();
    for (size_t number = 1; *at; number++) {
        AUTO(free) char *line = xstrndup(at, strcspn(at, "\r\n"));
        if (parse_line(line, comments, err) < 0)
            return error_prefix(err, -EINVAL, "%s:%zu", name, number);
        at += strlen(line);
        at += starts_with(at, "\r\n") ? 2 : *at != '\0';
    }
    *out = STEAL(comments);
    return 0;
}

int accept_load(const char *path, struct error *err)
{
    AUTO(text) struct text text = {0};
    json_t *comments = NULL;
    int r = path ? text_file_read(path, ACCEPT_MAX_BYTES, &text, err) : 0;
    if (r == -ENOENT && starts_with_id(path))
        return error_set(err, r, "--accept takes a file that lists ids, and there is no file %s",
                         path);
    if (r == 0 && path)
        r = accept_parse(&text, path, &comments, err);
    if (r < 0)
        return error_prefix(err, r, "--accept");
    free(accepted.path);
    json_decref(accepted.comments);
    accepted.path = path ? xstrdup(path) : NULL;
    accepted.comments = comments;
    return 0;
}

const char *accept_path(void)
{
    return accepted.path;
}

static const char *comment_on(const json_t *finding)
{
    return json_string_at(accepted.comments, string_or(finding, "id", ""));
}

bool accept_lists(const char *id)
{
    return id && json_string_at(accepted.comments, id);
}

bool accept_covers(const json_t *finding)
{
    return comment_on(finding) != NULL;
}

void accept_mark(const json_t *findings)
{
    for (size_t i = 0; accepted.path && i < json_array_size(findings); i++) {
        json_t *finding = json_array_get(findings, i);
        const char *comment = comment_on(finding);
        json_object_del(finding, "accepted");
        json_object_del(finding, "accepted_because");
        if (comment)
            json_object_set_new(finding, "accepted", json_true());
        if (comment && *comment)
            json_object_set_new(finding, "accepted_because", json_string(comment));
    }
}

char *accept_describe_absent(const json_t *findings)
{
    AUTO(json) json_t *absent = json_copy(accepted.comments);
    for (size_t i = 0; i < json_array_size(findings); i++)
        json_object_del(absent, string_or(json_array_get(findings, i), "id", ""));
    const size_t count = json_object_size(absent);
    if (count == 0)
        return NULL;
    struct text note = {0};
    text_format(&note, "%s accepts %zu id%s that did not occur:", accepted.path, count,
                plural(count));
    size_t shown = 0;
    for (void *at = json_object_iter(absent); at && shown < SHOWN_IDS;
         at = json_object_iter_next(absent, at))
        text_format(&note, "%s %s", shown++ ? "," : "", json_object_iter_key(at));
    text_format(&note, "%s; remove what is fixed", count > shown ? ", ..." : "");
    return text_take(&note);
}
