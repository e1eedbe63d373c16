/* The page's style sheet and script, which assets.cmake builds in. */
#pragma once

struct asset {
    const char *text;
    const char *sha256; /* in hex */
};

extern const struct asset page_style, page_script;

/* As a Content-Security-Policy names it: "sha256-" and base64. */
char *asset_hash(const struct asset *asset);
