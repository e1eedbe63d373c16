#include "tests/support/transcript.h"

#include "inject/base/text.h"

#include <string.h>

static bool is_id(const char *text)
{
    return strspn(text, "0123456789abcdef") == ID_DIGITS;
}

static const char *printed_id(const struct transcript *transcript, const char *shown)
{
    for (size_t i = 0; i < transcript->ids.count; i++)
        if (strncmp(transcript->ids.items[i].shown, shown, ID_DIGITS) == 0)
            return transcript->ids.items[i].printed;
    return NULL;
}

static bool fits(struct transcript *transcript, const char *shown, const char *line);

static bool id_fits(struct transcript *transcript, const char *shown, const char *line)
{
    const char *known = printed_id(transcript, shown);
    if (!is_id(line) || (known && strncmp(known, line, ID_DIGITS) != 0))
        return false;
    struct id_pair pair;
    memcpy(pair.shown, shown, ID_DIGITS);
    memcpy(pair.printed, line, ID_DIGITS);
    ARRAY_PUSH(transcript->ids, pair);
    if (fits(transcript, shown + ID_DIGITS, line + ID_DIGITS))
        return true;
    transcript->ids.count--;
    return false;
}

static bool fits(struct transcript *transcript, const char *shown, const char *line)
{
    if (starts_with(shown, "..."))
        return fits(transcript, shown + strlen("..."), line) ||
               (*line && fits(transcript, shown, line + 1));
    if (is_id(shown))
        return id_fits(transcript, shown, line);
    if (*shown != *line)
        return false;
    if (*shown == ' ')
        return fits(transcript, shown + strspn(shown, " "), line + strspn(line, " "));
    return !*shown || fits(transcript, shown + 1, line + 1);
}

bool transcript_find(struct transcript *transcript, const char *shown)
{
    for (const char *at = transcript->unread; at && *at;) {
        AUTO(free) char *line = xstrndup(at, strcspn(at, "\n"));
        at += strlen(line);
        at += *at == '\n';
        if (fits(transcript, shown, line)) {
            transcript->unread = at;
            return true;
        }
    }
    return false;
}

char *transcript_translate(const struct transcript *transcript, const char *command)
{
    char *translated = xstrdup(command);
    for (size_t i = 0; command[i]; i++) {
        const char *known = is_id(command + i) ? printed_id(transcript, command + i) : NULL;
        if (known)
            memcpy(translated + i, known, ID_DIGITS);
    }
    return translated;
}
