/* What a session saw, as a part of a result. It names stacks, so it comes after the detach. */
#pragma once

#include "harness/cli/attach/attach_session.h"

struct result outcome_of(const struct attach_session *session);
