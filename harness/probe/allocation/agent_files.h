/* Puts the agent, which is built into mishap, and its shared file where runs can reach them. */
#pragma once

#include "inject/agent/protocol.h"
#include "inject/base/error.h"

struct agent_files {
    char *path; /* of the agent */
    struct agent_shared *shared;
};

int agent_files_create(const char *directory, struct agent_files *out, struct error *err);
void agent_files_release(struct agent_files *files);
