#include "harness/campaign/search.h"

#include "harness/base/console.h"
#include "inject/base/clock.h"

static const int64_t progress_interval = SECOND / 10;

int search_run(struct search *search, struct workers *workers, struct error *err)
{
    int r = search->next_job ? 0 : workers_send(workers, &search->task, err);
    while (r >= 0) {
        if (search->next_job && workers_busy(workers) < workers->limit &&
            search->next_job(search)) {
            r = workers_send(workers, &search->task, err);
            continue;
        }
        if (workers_busy(workers) == 0)
            break;
        r = workers_receive(workers, &search->task, progress_interval, err);
        if (r > NOTHING_CAME && search->fold)
            r = search->fold(search, r == REPLY_CAME, err);
        if (search->show_progress)
            search->show_progress(search);
    }
    progress_end();
    return r < 0 ? r : 0;
}
