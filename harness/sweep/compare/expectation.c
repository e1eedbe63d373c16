#include "harness/sweep/compare/expectation.h"

#include "harness/finding/describe.h"
#include "inject/base/file.h"

#include <inttypes.h>
#include <sys/param.h>

/* The copies lie in memory, and serve only to show where a file differs. */
enum { STORE_BYTES = 64 << 20 };

struct incident_key {
    char text[32];
};

/* `which` is a signal, or the identity of a crash. */
static struct incident_key key_of(enum incident incident, const char *program, uint64_t which)
{
    struct incident_key key;
    snprintf(key.text, sizeof key.text, "%d/%" PRIx64, incident, hash_text(which, program));
    return key;
}

static counter_map incidents_of(const struct execution *run)
{
    counter_map incidents = {0};
    for (EACH_ITEM(crash, run->result.crashes))
        counters_add(&incidents, key_of(INCIDENT_CRASH, "", crash_identity(crash)).text, 1);
    for (EACH_ITEM(end, run->ends)) {
        const uint64_t signal = (uint64_t)end->handled_signal;
        if (signal)
            counters_add(&incidents, key_of(INCIDENT_HANDLED_SIGNAL, end->program, signal).text, 1);
        if (end->child_of_shell && end->status != 0 && status_number(end->status) != 128 + SIGPIPE)
            counters_add(&incidents, key_of(INCIDENT_FAILED_COMMAND, end->program, 0).text, 1);
    }
    for (EACH_ITEM(thread, run->result.threads))
        if (thread == run->result.threads.items || thread->pid == thread->tid)
            counters_add(&incidents, key_of(INCIDENT_LEFT_PROCESS, thread->program, 0).text, 1);
    return incidents;
}

bool expectation_is_exceeded(const struct expectation *expected, const struct execution *run,
                             enum incident incident, const char *program)
{
    AUTO(counter_map) counter_map incidents = incidents_of(run);
    const struct incident_key key = key_of(incident, program, 0);
    return counters_get(&incidents, key.text) > counters_get(&expected->incidents, key.text);
}

bool expectation_has_crash(const struct expectation *expected, const struct crash *crash)
{
    const struct incident_key place = key_of(INCIDENT_CRASH, "", crash_identity(crash));
    const struct incident_key signal =
        key_of(INCIDENT_HANDLED_SIGNAL, crash->program, (uint64_t)crash->signal);
    return counters_get(&expected->incidents, place.text) ||
           (crash->survived && counters_get(&expected->incidents, signal.text));
}

static void learn_incidents(struct expectation *expected, const struct execution *run)
{
    AUTO(counter_map) counter_map incidents = incidents_of(run);
    for (size_t i = 0; i < incidents.keys.count; i++) {
        int64_t *most = MAP_AT(expected->incidents, incidents.keys.items[i]);
        expected->revisions += incidents.values[i] > *most;
        *most = MAX(*most, incidents.values[i]);
    }
    expected->leaves_processes |= run->result.threads.count > 0;
}

static off_t store_copy(const struct expectation *expected, const struct file_state *file)
{
    const off_t at = lseek(expected->store, 0, SEEK_END);
    if (file->after.type != A_FILE || at < 0 || (uint64_t)at + file->after.size > STORE_BYTES)
        return -1;
    AUTO(mapped_file) struct mapped_file source = file_map_path(file->path);
    const bool copied = source.size == file->after.size &&
                        fd_write_all(expected->store, source.bytes, source.size) == 0;
    return copied ? at : -1;
}

static void make_erratic(struct expectation *expected, struct expected_file *file)
{
    /* A new random name in each run is one discovery, not many. */
    const bool is_news =
        file->before.type != NO_FILE || !expected->has_erratic_files || file->copy_at >= 0;
    expected->revisions += !file->erratic && file->compared && is_news;
    expected->has_erratic_files |= file->compared;
    file->erratic = true;
}

static void add_file(struct expectation *expected, const struct execution *run,
                     const struct file_state *state)
{
    const struct file_history *history = ledger_file(&run->ledger, state->id);
    struct expected_file *file = MAP_AT(expected->files, state->name);
    *file = (struct expected_file){
        .name = xstrdup(state->name),
        .compared = state->compared,
        .before = state->before,
        .after = state->after,
        .least_size = state->after.size,
        .most_size = state->after.size,
        .first_write = history->first_write,
        .last_write = history->last_write,
        .copy_at = expected->runs == 0 ? store_copy(expected, state) : -1,
    };

    if (expected->runs > 0)
        make_erratic(expected, file);
}

static void compare_again(struct expectation *expected, struct expected_file *file,
                          const file_states *files)
{
    const struct file_state *state = MAP_FIND(*files, file->name);
    if (!state && content_equal(file->before, file->after))
        return;
    if (!state || state->after.type != file->after.type) {
        make_erratic(expected, file);
        return;
    }
    expected->revisions += file->compared && !expected_file_allows(file, state->after);
    file->varies |= !content_equal(file->after, state->after);
    file->least_size = MIN(file->least_size, state->after.size);
    file->most_size = MAX(file->most_size, state->after.size);
}

void expectation_learn(struct expectation *expected, struct execution *run)
{
    if (expected->runs == 0) {
        expected->store = output_file_create("expected", NULL);
        expected->duration = run->duration;
        expected->errors = content_of_fd(run->streams[STDERR_FILENO]);
    }
    for (EACH_VALUE(file, expected->files))
        compare_again(expected, file, &run->files);
    for (EACH_VALUE(state, run->files))
        if (!MAP_FIND(expected->files, state->name))
            add_file(expected, run, state);
    learn_incidents(expected, run);
    expected->duration = MIN(expected->duration, run->duration);
    if (expected->runs++ == 0) {
        expected->ledger = run->ledger;
        run->ledger = (struct ledger){0};
    }
}

void auto_expectation(struct expectation *expected)
{
    for (EACH_VALUE(file, expected->files))
        free(file->name);
    MAP_FREE(expected->files);
    auto_ledger(&expected->ledger);
    auto_counter_map(&expected->incidents);
    if (expected->store > 0)
        close(expected->store);
    *expected = (struct expectation){0};
}

bool expected_file_allows(const struct expected_file *file, struct content content)
{
    if (file->erratic || !file->varies)
        return file->erratic || content_equal(file->after, content);
    /* Whatever varies in it, a file of steady size is not right when most of it is missing. */
    const bool steady = file->most_size - file->least_size <= file->most_size / 10;
    return content.type == file->after.type && !(steady && 2 * content.size < file->least_size);
}

struct content expected_file_in(const struct expected_file *file, const file_states *files)
{
    const struct file_state *state = MAP_FIND(*files, file->name);
    return state ? state->after : file->before;
}

text_list expectation_unstable_names(const struct expectation *expected)
{
    text_list names = {0};
    for (EACH_VALUE(file, expected->files))
        if (file->compared && file->varies && !file->erratic)
            ARRAY_PUSH(names, xstrdup(file_title(file->name)));
    if (expected->has_erratic_files)
        ARRAY_PUSH(names, xstrdup("files whose names change"));
    return names;
}
