/* How the mishap command talks to a model program that it starts: through these variables. */
#pragma once

/* JSON: how to build the program again, for a model that `mishap check` compiled. */
#define ORIGIN_VARIABLE "MISHAP_ORIGIN"

/*
 * JSON: {"model": NAME, "case": PATH, "arguments": [...], "result": DESCRIPTOR}. The model of that
 * name replays the case and writes the result there, even from inside a test program.
 */
#define REPLAY_VARIABLE "MISHAP_REPLAY"
