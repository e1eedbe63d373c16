/* A call that a thread is stopped at. Each detail costs a look at /proc, so it comes lazily. */
#pragma once

#include "inject/fault/table.h"
#include "inject/trace/tracer.h"

#include <limits.h>
#include <sys/stat.h>

/* How files are named, so that a name means the same in every sandbox. */
struct file_naming {
    const char *directory; /* paths below it are relative */
    const char *temporary; /* is called /tmp */
    bool in_their_root;    /* traced processes may see other files than we do */
    struct {
        dev_t device;
        ino_t inode;
    } streams[3]; /* are called <stdin>, <stdout> and <stderr> */
};

struct call_object {
    unsigned kind; /* one of OBJECT_FACTS, or 0 */
    int stream;    /* 0, 1, 2, or -1 */
    bool exists;   /* so that `status` is filled */
    struct stat status;
    char path[PATH_MAX]; /* absolute, or such as "pipe:[7]", or empty */
    char name[PATH_MAX];
};

struct call {
    struct thread *thread;
    const struct file_naming *naming;
    long number;
    const struct call_row *row; /* or NULL */
    const char *function;       /* set instead of `number`, for a call of a function */

    const struct stack *stack;
    bool has_object, has_facts;
    unsigned facts;
    struct call_object object;
};

void call_init(struct call *call, struct thread *thread, const struct file_naming *naming);
/* Counts from 1, as the table does. */
uint64_t call_arg(const struct call *call, int position);
const struct stack *call_stack(struct call *call);
const struct call_object *call_object(struct call *call);
void call_resolve(const struct call *call, struct operand operand, struct call_object *out);
/* As the program gave it, with AT_FDCWD or "" for a part that it lacks. False for a bad address. */
bool operand_read(const struct call *call, struct operand operand, int *fd, char path[PATH_MAX]);
unsigned call_facts(struct call *call);
int call_open_flags(const struct call *call);
/* Whether a call that changes attributes goes through a last symbolic link. */
bool call_follows_links(const struct call *call);
/* The value of `site=`: the stack's signature, the kind of object, and how the call may wait. */
uint32_t call_site(struct call *call);
/* From the stack alone, which costs less than the object. */
bool call_may_be_at_site(struct call *call, uint32_t site);
/* The name of a path, as `naming` gives it. */
void file_name(const struct file_naming *naming, const char *path, char name[PATH_MAX]);

/* Some facts follow from earlier calls. These are those calls, and how to learn from one. */
struct call_set calls_that_set_facts(void);
void call_learn(const struct call *call);
