/* The part of the sandbox that only a tracer can provide. Every engine with a sandbox has it. */
#pragma once

#include "harness/run/probe.h"

struct probe guard_for(const struct sandbox *sandbox);
