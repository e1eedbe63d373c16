/* The least that an isolated case can cost: forks COUNT children in turn, and waits for each. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    const long count = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
    if (count <= 0) {
        fputs("usage: fork_wait COUNT\n", stderr);
        return 2;
    }
    for (long i = 0; i < count; i++) {
        const pid_t child = fork();
        if (child == 0)
            _exit(0);
        if (child < 0 || waitpid(child, NULL, 0) != child) {
            perror("fork_wait");
            return 1;
        }
    }
    return 0;
}
