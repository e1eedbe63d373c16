/*
 * Servers and other programs, for the system half of a model. <mishap/mishap.h> includes this.
 *
 * A spawned process is traced like the model's own, so faults reach it, and teardown removes it. An
 * end that the model did not ask for is a finding. Every function may be called from any thread,
 * and no fault strikes the calls that it makes itself.
 */
#ifndef MISHAP_PROCESS_H
#define MISHAP_PROCESS_H

#include "mishap.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct mh_process mh_process;
/* A process's pipes, or a connection to it. */
typedef struct mh_channel mh_channel;

typedef struct mh_program {
    const char *const *argv; /* MH_WORDS(...); the first is looked up in PATH */
    const char *name;        /* for findings and for process= in a fault; default: the program's */
    const char *const *env;  /* MH_WORDS("KEY=VALUE", ...), added to the environment */

    /* It is ready once all that are given hold. */
    int port;               /* it listens on this TCP port of the loopback address */
    const char *socket;     /* it listens on this socket file, or on an abstract "@name" */
    const char *ready_line; /* it has printed a line that contains this */

    bool pipes;    /* its standard input and output belong to mh_pipes */
    bool may_exit; /* it may end at any time; only a crash is a finding */
    int64_t reserved[12];
} mh_program;

/* A timeout is in milliseconds. This one lasts until --timeout calls the step hung. */
#define MH_FOREVER (-1)

enum {
    MH_TIMED_OUT = -1,
    MH_CLOSED = -2, /* the other side has closed the channel, or is gone */
};

/* A free TCP port. The same name gives the same port for as long as the system lives. */
MH_API int mh_port(const char *name);

/* Starts a program, and returns once it is ready, or has ended as `may_exit` allows. */
MH_API mh_process *mh_spawn(const mh_program *program);
/* The latest process of that name, or NULL. It also works in a fresh process's cleanup. */
MH_API mh_process *mh_find_process(const char *name);
/* Its process id, or 0 once it has ended. */
MH_API int mh_pid(const mh_process *process);
/* Copies the end of what it has printed, as a string, and returns the length. */
MH_API size_t mh_output(const mh_process *process, char *buffer, size_t size);

/* SIGTERM, SIGINT, SIGQUIT and SIGKILL ask it to end. It must survive any other signal. */
MH_API void mh_signal(mh_process *process, int signal);
/* Call this before telling it to end in some other way. It holds until a restart. */
MH_API void mh_allow_exit(mh_process *process);
/* Returns its exit status, 128 plus the signal that ended it, or MH_TIMED_OUT. */
MH_API int mh_wait(mh_process *process, int timeout);

/* These act on its children too, and return when it is done. */
MH_API void mh_pause(mh_process *process);
MH_API void mh_resume(mh_process *process);
MH_API void mh_kill(mh_process *process);
/* Kills it if it still runs, and starts it again as mh_spawn did, on the files that it left. */
MH_API void mh_restart(mh_process *process);

/* The same channel every time, also after a restart. */
MH_API mh_channel *mh_pipes(mh_process *process);
/* A new connection to its `socket` or `port`; NULL if that is refused or takes too long. */
MH_API mh_channel *mh_connect(mh_process *process, int timeout);
/* Frees a connection. Of pipes it closes the process's input, and the output can still be read. */
MH_API void mh_close(mh_channel *channel);

/* Each returns a length, MH_TIMED_OUT or MH_CLOSED. A NULL channel is closed. */
MH_API int64_t mh_send(mh_channel *channel, const void *bytes, size_t length, int timeout);
/* Sends the text and "\n". */
MH_API int64_t mh_send_line(mh_channel *channel, const char *text, int timeout);
/* Exactly `length` bytes. After a timeout, those that did arrive wait for the next call. */
MH_API int64_t mh_receive(mh_channel *channel, void *bytes, size_t length, int timeout);
/* A string without its "\n" or "\r\n", or "" on failure. A line too long comes in pieces. */
MH_API int64_t mh_receive_line(mh_channel *channel, char *line, size_t size, int timeout);

/* ---- Reading its variables, by its debug information: "server->clients[0].fd" ---- */

#define MH_MAX_VARIABLES 64

typedef struct mh_value {
    bool readable;   /* false after a bad pointer, and once the process has ended */
    int64_t integer; /* of an integer, a bool, an enum or a pointer */
    double real;     /* of any number */
    char text[2048]; /* a string itself; any other value as C writes it; or "<why not>" */
    int64_t reserved[4];
} mh_value;

/*
 * Fills a value for each of MH_WORDS(...), all of the same instant, and returns whether all were
 * readable. An expression that does not fit the program is a mistake in the model.
 */
MH_API bool mh_read_variables(mh_process *process, const char *const *expressions,
                              mh_value *values);
/*
 * The same as status fields, each "field=expression" or named as its expression. An integer or a
 * bool is an integer, a null pointer is a NULL string, and anything else is its `text`.
 */
MH_API void mh_report_variables(mh_status *out, mh_process *process, const char *const *fields);

#ifdef __cplusplus
}
#endif

#endif
