#include "harness/report/markup.h"

#include "harness/base/console.h"

#include <stdlib.h>
#include <string.h>

static const char *const entities[128] = {
    ['<'] = "&lt;", ['>'] = "&gt;", ['&'] = "&amp;", ['"'] = "&quot;", ['\n'] = "\n"};

static void add_escaped(struct text *out, const char *string, bool with_spans)
{
    static const char *const classes[] = {"bold", "bad", "good", "warn", "dim"};
    bool in_span = false;
    while (*string) {
        const size_t length = strcspn(string, "<>&\"\n" STYLES);
        text_add_printable(out, string, length);
        string += length;
        if (!*string)
            break;
        const char special = *string++;
        text_add(out, entities[(uint8_t)special] ?: "");
        if (!with_spans || !strchr(STYLES, special))
            continue;
        text_add(out, in_span ? "</span>" : "");
        in_span = special != PLAIN[0];
        if (in_span)
            text_format(out, "<span class=\"%s\">", classes[special - BOLD[0]]);
    }
    text_add(out, in_span ? "</span>" : "");
}

void markup_add_styled(struct text *out, const char *before, const char *styled, const char *after)
{
    text_add(out, before);
    add_escaped(out, styled, true);
    text_add(out, after);
}

void markup_add(struct text *out, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    for (const char *percent = NULL; (percent = strchr(format, '%'));) {
        text_add_bytes(out, format, (size_t)(percent - format));
        if (starts_with(percent, "%s"))
            add_escaped(out, va_arg(args, const char *), false);
        else if (starts_with(percent, "%zu"))
            text_format(out, "%zu", va_arg(args, size_t));
        else if (starts_with(percent, "%ld"))
            text_format(out, "%ld", va_arg(args, long));
        else if (starts_with(percent, "%.2f")) {
            /* A model's program may have chosen a locale with a decimal comma. */
            const long hundredths = (long)(100 * va_arg(args, double));
            text_format(out, "%ld.%02ld", hundredths / 100, hundredths % 100);
        } else if (starts_with(percent, "%%"))
            text_add(out, "%");
        else
            abort();
        format = strpbrk(percent + 1, "sudf%") + 1;
    }
    text_add(out, format);
    va_end(args);
}
