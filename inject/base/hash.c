/* xxHash is compiled once: inline it slows every build, and as a library every start and fork. */
#define XXH_STATIC_LINKING_ONLY
#define XXH_IMPLEMENTATION
#include <xxhash.h>
