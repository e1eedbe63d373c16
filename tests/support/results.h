/* Results to render, and real parsers for what comes out. */
#pragma once

#include "harness/base/json.h"
#include "inject/base/random.h"

/* fixtures/reports/every-field.json, with these bytes for each @. They must be UTF-8. */
json_t *result_with_text(const char *bytes, size_t length);
/* Adds some markup, escape sequences and the like. */
void result_add_hostile_text(struct text *out, struct random *random);

/* What xmllint makes of an XPath expression, without the line break. It lasts as `sh`'s does. */
const char *xpath(const char *file, const char *expression);
/* Fails if it holds a control character other than a line break, a bidi control or broken UTF-8. */
void assert_harmless(const char *text);
/* Fails unless it has what the SARIF schema and GitHub require of the parts that we write. */
void assert_sound_sarif(const json_t *log);
