/* Changing bytes seldom leaves JSON valid, or gives a member another type. This changes the tree.
 */
#pragma once

#include "inject/base/random.h"

#include <jansson.h>

/* Replaces, removes or repeats one value below the root. */
void json_mutate(json_t *root, struct random *random);
