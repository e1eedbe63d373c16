#include "harness/report/accept.h"

#include "harness/base/text_file.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

enum { ID_DIGITS = 8 };
/* So that a message stays about a line long. */
enum { SHOWN_BYTES = 40, SHOWN_IDS = 10 };

static const char no_break_space[] = "\xc2\xa0";

static struct {
    char *path;
    accepted_ids comments;
} accepted;

const struct codec accepted_ids_codec = {CODEC_MAP, sizeof(accepted_ids), .item = &text_codec};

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

static int parse_line(const char *line, accepted_ids *comments, struct error *err)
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
    char **held = MAP_AT(*comments, id);
    if (length > 0 || !*held) {
        free(*held);
        *held = spelt_lines(comment, length);
    }
    return 0;
}

int accept_parse(const struct text *text, const char *name, accepted_ids *out, struct error *err)
{
    const char *at = text_string(text);
    if (strlen(at) != text->length)
        return error_set(err, -EINVAL, "%s is no text file; it should list ids, one a line", name);
    AUTO(accepted_ids) accepted_ids comments = {0};
    for (size_t number = 1; *at; number++) {
        AUTO(free) char *line = xstrndup(at, strcspn(at, "\r\n"));
        if (parse_line(line, &comments, err) < 0)
            return error_prefix(err, -EINVAL, "%s:%zu", name, number);
        at += strlen(line);
        at += starts_with(at, "\r\n") ? 2 : *at != '\0';
    }
    *out = accepted_ids_copy(&comments);
    return 0;
}

int accept_load(const char *path, struct error *err)
{
    AUTO(text) struct text text = {0};
    accepted_ids comments = {0};
    int r = path ? text_file_read(path, ACCEPT_MAX_BYTES, &text, err) : 0;
    if (r == -ENOENT && starts_with_id(path))
        return error_set(err, r, "--accept takes a file that lists ids, and there is no file %s",
                         path);
    if (r == 0 && path)
        r = accept_parse(&text, path, &comments, err);
    if (r < 0)
        return error_prefix(err, r, "--accept");
    free(accepted.path);
    auto_accepted_ids(&accepted.comments);
    accepted.path = string_copy(path);
    accepted.comments = comments;
    return 0;
}

const char *accept_path(void)
{
    return accepted.path;
}

bool accept_lists(const char *id)
{
    return key_set_has(&accepted.comments.keys, id);
}

void accept_mark(finding_list *findings)
{
    for (size_t i = 0; accepted.path && i < findings->count; i++) {
        struct finding *finding = &findings->items[i];
        char *const *comment = MAP_FIND(accepted.comments, finding->id);
        finding->accepted = comment != NULL;
        free(finding->accepted_because);
        finding->accepted_because = string_copy_unless_empty(comment ? *comment : NULL);
    }
}

char *accept_describe_absent(const finding_list *findings)
{
    AUTO(key_set) struct key_set found = {0};
    for (EACH_ITEM(finding, *findings))
        key_set_add(&found, finding->id ?: "");
    AUTO(text) struct text shown = {0};
    size_t count = 0;
    for (EACH_ITEM(id, accepted.comments.keys))
        if (!key_set_has(&found, *id) && ++count <= SHOWN_IDS)
            text_format(&shown, "%s%s", count > 1 ? ", " : "", *id);
    if (count == 0)
        return NULL;
    return xformat("%s accepts %zu id%s that did not occur: %s%s; remove what is fixed",
                   accepted.path, count, plural(count), shown.bytes,
                   count > SHOWN_IDS ? ", ..." : "");
}
