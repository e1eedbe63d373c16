#include "harness/report/page/assets.h"

#include "inject/base/memory.h"
#include "inject/base/text.h"

#include <string.h>

__asm__(".pushsection .rodata\n"
        "page_style_text: .incbin \"" PAGE_FOLDER "/page.css\"\n.byte 0\n"
        "page_script_text: .incbin \"" PAGE_FOLDER "/map.js\"\n.byte 0\n"
        ".popsection");
extern const char page_style_text[] __attribute__((visibility("hidden")));
extern const char page_script_text[] __attribute__((visibility("hidden")));

const struct asset page_style = {page_style_text, PAGE_STYLE_SHA256};
const struct asset page_script = {page_script_text, PAGE_SCRIPT_SHA256};

char *asset_hash(const struct asset *asset)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    /* Three hex digits are two of base64. The zeros fill the last, and '=' stands for the rest. */
    AUTO(free) char *hex = xformat("%s00", asset->sha256);
    struct text hash = {0};
    text_add(&hash, "sha256-");
    for (const char *at = hex; *at; at += 3) {
        const long bits = strtol((const char[]){at[0], at[1], at[2], '\0'}, NULL, 16);
        text_format(&hash, "%c%c", digits[bits >> 6], at[3] ? digits[bits & 63] : '=');
    }
    return text_take(&hash);
}
