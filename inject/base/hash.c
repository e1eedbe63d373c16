/* xxHash is compiled once: inline it slows every build, and as a library every start and fork. */
#define XXH_STATIC_LINKING_ONLY
#define XXH_IMPLEMENTATION
#ifdef __SANITIZE_ADDRESS__
/* That build uses -Og, at which GCC cannot inline all that xxHash insists on. */
#define XXH_NO_INLINE_HINTS 1
#endif
#include <xxhash.h>
