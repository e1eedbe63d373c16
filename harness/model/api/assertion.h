#pragma once

#include <stdbool.h>

/* While true, a Check assertion in this process or its forks belongs to the model. */
void assertions_divert(bool divert);
