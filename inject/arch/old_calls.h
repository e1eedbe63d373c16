/* Older architectures have calls, such as open and pipe, that newer ones have only a successor of.
 */
#pragma once

/* SYS_openat for SYS_open, and so on; any other call is its own. The arguments may differ. */
long call_successor(long call);
