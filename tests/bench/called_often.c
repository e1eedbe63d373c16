/* Calls a function as often as its argument says. With a second argument, it calls the other. */
#include <stdlib.h>

static volatile long total;

/* mishap carries out its first instruction itself. */
static __attribute__((noinline)) void with_prologue(long amount)
{
    volatile long room[64];
    room[0] = amount;
    total += room[0];
}

/* Its first instruction, a load, has to be stepped. */
static __attribute__((noinline)) void without_prologue(long amount)
{
    total += amount;
}

int main(int argc, char **argv)
{
    for (long left = argc > 1 ? strtol(argv[1], NULL, 10) : 0; left > 0; left--)
        (argc > 2 ? without_prologue : with_prologue)(left);
    return 0;
}
