/*
 * What a kill or a power cut can leave of a recorded run. docs/power.md has the rules of each disk.
 *
 *   disk_open, then for each state: cut_from_spec, sandbox_reset, disk_build
 *
 * A state is named by a fault expression such as "power:when=7:disk=ordered:lose=2". Any list of
 * losses gives a state that the disk allows: what depends on a lost operation is lost with it, and
 * numbers beyond the unsynced operations mean nothing.
 */
#pragma once

#include "harness/disk/log.h"
#include "harness/sandbox/sandbox.h"
#include "inject/base/random.h"
#include "inject/fault/spec.h"

/* A log, with what its operations depend on and when each became safe. The log must not change. */
struct disk;
struct disk *disk_open(const struct disk_log *log, enum disk_kind kind);
void auto_disk(struct disk **variable);

struct cut {
    enum cut_kind kind;
    size_t position;  /* how many of the log's operations came before it */
    loss_list losses; /* empty for a kill */
};

void auto_cut(struct cut *cut);
/* For a program: when=N is the position, and without it, or beyond the log, the cut comes last. */
void cut_from_spec(const struct fault_spec *spec, const struct disk_log *log, struct cut *out);
/* `when` is 0 to leave it out. */
struct fault_spec cut_as_spec(const struct cut *cut, enum disk_kind kind, uint64_t when);
/* The expression that cut_from_spec reads back. */
char *cut_to_spec(const struct disk *disk, const struct cut *cut);
/* How much of its standard output the program had printed. */
uint64_t cut_printed(const struct disk_log *log, const struct cut *cut);
/* How many operations are unsynced at a position; and how many of them the cut loses or damages. */
size_t disk_unsynced(const struct disk *disk, size_t position);
size_t cut_lost_count(const struct disk *disk, const struct cut *cut);

/* ---- Building a state ---- */

/* Told of each node that the state holds, with one of its absolute paths. */
struct node_finder {
    void (*found)(struct node_finder *, node_id, const char *path);
};

/* Turns the original files, as sandbox_reset leaves them, into the state. `finder` may be NULL. */
int disk_build(const struct disk *disk, const struct cut *cut, struct node_finder *finder,
               struct error *err);

/*
 * For a system that restarts after a power cut: rewrites the log, so that it leads straight to the
 * state, all of it synced, and recording can go on. Nodes keep their ids. `disk`, which was opened
 * on `log`, is good only for auto_disk afterwards.
 */
int disk_settle(const struct disk *disk, const struct cut *cut, struct disk_log *log,
                struct error *err);

/* ---- Choosing states ---- */

struct state_choice {
    bool kills, power_cuts;
    bool output_matters; /* equal files with different output are different states */
    size_t first;        /* the earliest position, from 1; 0 is the same */
    size_t limit;        /* how many states at most; 0 is in proportion to the log */
    uint64_t seed;
    int64_t deadline; /* or NEVER */
};

struct state_plan {
    ARRAY(struct cut) cuts;      /* no two leave the same files; the likeliest to fail come first */
    bool is_all;                 /* there is no other state */
    double possible;             /* otherwise, an estimate of how many there are */
    size_t points, points_tried; /* positions */
};

/* The same log and choice give the same plan. */
int disk_plan(const struct disk *disk, struct state_choice choice, struct state_plan *out,
              struct error *err);
void auto_state_plan(struct state_plan *plan);
/* Fills the losses of one power cut that has its position. */
void cut_draw_losses(const struct disk *disk, struct random *random, struct cut *cut);
