/*
 * The probe that fills a disk_log from the calls of a run. Add recorder_probe to the engine. It
 * ends the run with an error past the log's limits.
 *
 *   engine_begin, recorder_begin, engine_run, engine_end, recorder_finish
 */
#pragma once

#include "harness/disk/disk.h"
#include "harness/run/probe.h"

struct recorder;

/* The caller embeds it in a struct of its own. Either hook may be NULL. */
struct recording_observer {
    /* How many bytes of standard output the run has printed. */
    uint64_t (*printed)(struct recording_observer *);
    /*
     * A call has returned, and added the operations from `first` on. Its thread is still stopped,
     * and no other call that changes files is under way. Calling engine_stop here
     * ends the run at this very point.
     */
    void (*on_recorded)(struct recording_observer *, size_t first);
};

/* `spool` is a file on a real disk, for what the run writes; or -1. `observer` may be NULL. */
int recorder_new(struct engine *engine, int spool, struct recording_observer *observer,
                 struct recorder **out, struct error *err);
void recorder_free(struct recorder *recorder);
struct probe *recorder_probe(struct recorder *recorder);
struct disk_log *recorder_log(struct recorder *recorder);

/* Forgets the last run. The files are the originals again. */
void recorder_begin(struct recorder *recorder);
/* Once no process is left: adds what shared mappings still held. Recording can go on afterwards. */
int recorder_finish(struct recorder *recorder, struct error *err);
/* Adds an OP_SYNC_ALL that no call made, for files that are to count as safe from here on. */
int recorder_declare_synced(struct recorder *recorder, struct error *err);
/*
 * Once no process is left: resets the sandbox, builds what this power cut leaves, and settles the
 * log, so that a restarted system is recorded on top of it.
 */
int recorder_cut_power(struct recorder *recorder, const struct disk *disk, const struct cut *cut,
                       struct error *err);

/* A sentence for each kind of operation since recorder_begin that the log cannot hold, and NULL. */
char **recorder_notes(const struct recorder *recorder);
