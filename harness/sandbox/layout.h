/* Carries out a plan in the worker: builds the private areas, and puts them where a run sees them.
 */
#pragma once

#include "harness/sandbox/copy.h"
#include "harness/sandbox/mounts.h"
#include "harness/sandbox/overlay.h"
#include "harness/sandbox/plan.h"

enum area_kind { AREA_TEMPORARY, AREA_COPY, AREA_FILE, AREA_OVERLAY, AREA_READ_ONLY };

struct area {
    enum area_kind kind;
    const char *path;   /* as a run sees it */
    const char *folder; /* what paths in it are relative to: `path`, or the parent of a file */
    const char *hidden; /* relative, or NULL */
    int original;       /* that folder on the host, or -1 */
    int store;          /* its own folder in the store */
    struct copy copy;
    struct overlay overlay;
};

/* It lasts as long as the worker, and is never freed. */
struct sandbox {
    enum sandbox_level level;
    const char *directory, *temporary_directory, *harness_directory;
    struct covered_mounts covered; /* without namespaces, `store` is the scratch folder */
    ARRAY(struct area) areas;      /* outer ones first */
    bool wants_copies;
    uint64_t store_bytes, area_bytes; /* in use at the start: in that file system, in the areas */
};

int layout_with_namespaces(struct sandbox *sandbox, const struct plan *plan, bool host_network,
                           struct error *err);
int layout_in_scratch(struct sandbox *sandbox, const struct plan *plan, const char *scratch,
                      struct error *err);

/* Replaces every overlay by a copy. */
int layout_use_copies(struct sandbox *sandbox, struct error *err);
/* Shows a file's copy again, after a reset has replaced it. */
int layout_rebind_file(const struct area *area, struct error *err);

uint64_t layout_store_bytes(const struct sandbox *sandbox);
uint64_t layout_area_bytes(const struct sandbox *sandbox);
