/* How the mishap command talks to a model program that it starts: in variables that hold JSON. */
#pragma once

#include "harness/base/codec.h"

/* A struct model_origin: how to build a model that `mishap check` compiled again. */
#define ORIGIN_VARIABLE "MISHAP_ORIGIN"
/* A struct replay_request. */
#define REPLAY_VARIABLE "MISHAP_REPLAY"

/* The model of that name replays the case, even from inside a test program. */
struct replay_request {
    char *model, *path;
    text_list arguments;
    int result; /* the descriptor that takes the result */
};

DECLARE_CODEC(replay_request);
