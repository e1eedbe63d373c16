/*
 * Compares the output that a page of the manual shows with what a command printed. Lines may be
 * left out, "..." stands for any text, a run of spaces for any other, and an id for the one that
 * is printed in its place.
 */
#pragma once

#include "inject/base/memory.h"

#include <stdbool.h>

enum { ID_DIGITS = 8 };

struct id_pair {
    char shown[ID_DIGITS], printed[ID_DIGITS];
};

struct transcript {
    ARRAY(struct id_pair) ids;
    const char *unread; /* the rest of the last command's output */
};

/* Moves past the next printed line that fits. False if there is none. */
bool transcript_find(struct transcript *transcript, const char *shown);
/* The command, with the ids that were really printed. */
char *transcript_translate(const struct transcript *transcript, const char *command);
