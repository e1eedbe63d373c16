/* Known findings, by id, from the file of --accept. Forked workers inherit the list. */
#pragma once

#include "harness/finding/finding.h"

/* Room for ten thousand ids with comments; a larger file was named by mistake. */
enum { ACCEPT_MAX_BYTES = 1 << 20 };

/* The comment on each id, or "". */
typedef MAP(char *) accepted_ids;
DECLARE_CODEC_OF(accepted_ids, accepted_ids);

/* `name` is for messages. */
int accept_parse(const struct text *text, const char *name, accepted_ids *out, struct error *err);
/* Makes that file's ids the accepted ones of this process; NULL leaves none. */
int accept_load(const char *path, struct error *err);
/* NULL without --accept. */
const char *accept_path(void);

bool accept_lists(const char *id);
/* Sets or clears `accepted` on each finding. Without --accept, a stored result keeps its marks. */
void accept_mark(finding_list *findings);
/* Names the accepted ids that none of the findings has; NULL if there are none. */
char *accept_describe_absent(const finding_list *findings);
