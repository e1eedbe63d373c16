/* Calls a function as often as its argument says. A second argument chooses another one. */
#include <stdlib.h>

static volatile long total;

/* mishap carries out its first instruction itself. */
static __attribute__((noinline)) void with_prologue(long amount)
{
    volatile long room[64];
    room[0] = amount;
    total += room[0];
}

/* Likewise: it is a load. */
static __attribute__((noinline)) void without_prologue(long amount)
{
    total += amount;
}

/* Its first instruction, a store, has to be stepped. */
static __attribute__((noinline)) void storing(long amount)
{
    total = amount;
}

int main(int argc, char **argv)
{
    for (long left = argc > 1 ? strtol(argv[1], NULL, 10) : 0; left > 0; left--)
        (argc < 3 ? with_prologue : argv[2][0] == 'l' ? without_prologue : storing)(left);
    return 0;
}
