/* What a run learns by watching a program start has to be read from one that is running. */
#pragma once

#include "harness/cli/attach/attach_session.h"

/* Before the process is touched: does the slow work that it would otherwise wait for. */
int survey_ahead(struct attach_session *session, struct error *err);
/* Once it is halted: gives the tracer what was found. */
void survey_adopt(struct attach_session *session);
