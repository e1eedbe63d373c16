#include "harness/sweep/expectation.h"

#include "harness/finding/describe.h"
#include "inject/base/file.h"

#include <inttypes.h>
#include <sys/param.h>
#include <sys/wait.h>

enum { STORE_BYTES = 64 << 20 };

static void count_habit(counter_map *habits, enum habit habit, const char *program)
{
    AUTO(free) char *key = xformat("%d/%" PRIx64, habit, hash_text(0, program));
    counters_add(habits, key, 1);
}

static int64_t habit_count(const counter_map *habits, enum habit habit, const char *program)
{
    AUTO(free) char *key = xformat("%d/%" PRIx64, habit, hash_text(0, program));
    return counters_get(habits, key);
}

static char *signal_key(const char *program, int signal)
{
    return xformat("%s/%d", program, signal);
}

static char *crash_key(const struct crash *crash)
{
    return xformat("%" PRIx64, crash_identity(crash));
}

static counter_map habits_of(const struct execution *run)
{
    counter_map habits = {0};
    for (size_t i = 0; i < run->result.crashes.count; i++) {
        AUTO(free) char *key = crash_key(&run->result.crashes.items[i]);
        count_habit(&habits, HABIT_CRASH, key);
    }
    for (size_t i = 0; i < run->ends.count; i++) {
        const struct process_end *end = &run->ends.items[i];
        AUTO(free) char *key = signal_key(end->program, end->handled_signal);
        if (end->handled_signal)
            count_habit(&habits, HABIT_HANDLED_SIGNAL, key);
        if (end->child_of_shell && end->status != 0 && status_number(end->status) != 128 + SIGPIPE)
            count_habit(&habits, HABIT_FAILED_COMMAND, end->program);
    }
    for (size_t i = 0; i < run->result.threads.count; i++) {
        const struct thread_position *thread = &run->result.threads.items[i];
        if (i == 0 || thread->pid == thread->tid)
            count_habit(&habits, HABIT_LEFT_PROCESS, thread->program);
    }
    return habits;
}

bool expectation_is_exceeded(const struct expectation *expected, const struct execution *run,
                             enum habit habit, const char *program)
{
    AUTO(counter_map) counter_map habits = habits_of(run);
    return habit_count(&habits, habit, program) > habit_count(&expected->habits, habit, program);
}

bool expectation_has_crash(const struct expectation *expected, const struct crash *crash)
{
    AUTO(free) char *place = crash_key(crash);
    AUTO(free) char *signal = signal_key(crash->program, crash->signal);
    return habit_count(&expected->habits, HABIT_CRASH, place) ||
           (crash->survived && habit_count(&expected->habits, HABIT_HANDLED_SIGNAL, signal));
}

static void learn_habits(struct expectation *expected, const struct execution *run)
{
    AUTO(counter_map) counter_map habits = habits_of(run);
    for (size_t i = 0; i < habits.keys.count; i++) {
        int64_t *most = MAP_AT(expected->habits, habits.keys.items[i]);
        expected->revisions += habits.values[i] > *most;
        *most = MAX(*most, habits.values[i]);
    }
    expected->leaves_processes |= run->result.threads.count > 0;
}

bool file_is_compared(const struct program *program, const struct file_state *file)
{
    const struct word_list *ignored = &program->config->ignore;
    for (size_t i = 0; i < ignored->count; i++) {
        /* A pattern that names a folder covers what lies below it. */
        AUTO(free) char *below = xformat("%s/*", ignored->items[i]);
        AUTO(free) char *deeper = xformat("*/%s", below);
        if (file_name_matches(ignored->items[i], file->name) ||
            file_name_matches(below, file->name) || file_name_matches(deeper, file->name))
            return false;
    }
    return !file->temporary || scope_names(&program->scope, file->name);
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
    struct expected_file *file = xmalloc(sizeof *file);
    *file = (struct expected_file){
        .name = xstrdup(state->name),
        .compared = file_is_compared(run->program, state),
        .before = state->before,
        .after = state->after,
        .least_size = state->after.size,
        .most_size = state->after.size,
        .first_write = history->first_write,
        .last_write = history->last_write,
        .copy_at = expected->runs == 0 ? store_copy(expected, state) : -1,
    };
    HASH_ADD_STR(expected->files, name, file);
    if (expected->runs > 0)
        make_erratic(expected, file);
}

static void compare_again(struct expectation *expected, struct expected_file *file,
                          const struct file_states *files)
{
    const struct file_state *state = files_find(files, file->name);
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

void expectation_learn(struct expectation *expected, struct execution *run,
                       const struct file_states *files)
{
    if (expected->runs == 0) {
        expected->store = output_file_create("expected", NULL);

        expected->duration = run->duration;
        expected->errors = content_of_fd(run->streams[STDERR_FILENO]);
    }
    for (struct expected_file *file = expected->files; file; file = file->hh.next)
        compare_again(expected, file, files);
    for (const struct file_state *state = files->all; state; state = state->hh.next)
        if (!expectation_file(expected, state->name))
            add_file(expected, run, state);
    learn_habits(expected, run);
    expected->duration = MIN(expected->duration, run->duration);
    if (expected->runs++ == 0) {
        expected->ledger = run->ledger;
        run->ledger = (struct ledger){0};
    }
}

static void file_free(struct expected_file *file)
{
    free(file->name);
    free(file);
}

void auto_expectation(struct expectation *expected)
{
    HASH_RELEASE(expected->files, file_free);
    auto_ledger(&expected->ledger);
    auto_counter_map(&expected->habits);
    if (expected->store > 0)
        close(expected->store);
    *expected = (struct expectation){0};
}

const struct expected_file *expectation_file(const struct expectation *expected, const char *name)
{
    const struct expected_file *found = NULL;
    HASH_FIND_STR(expected->files, name, found);
    return found;
}

bool expected_file_allows(const struct expected_file *file, struct content content)
{
    if (file->erratic || !file->varies)
        return file->erratic || content_equal(file->after, content);
    /* Whatever varies in it, a file of steady size is not right when most of it is missing. */
    const bool steady = file->most_size - file->least_size <= file->most_size / 10;
    return content.type == file->after.type && !(steady && 2 * content.size < file->least_size);
}

struct content expected_file_in(const struct expected_file *file, const struct file_states *files)
{
    const struct file_state *state = files_find(files, file->name);
    return state ? state->after : file->before;
}

text_list expectation_unstable_names(const struct expectation *expected)
{
    text_list names = {0};
    for (const struct expected_file *file = expected->files; file; file = file->hh.next)
        if (file->compared && file->varies && !file->erratic)
            ARRAY_PUSH(names, xstrdup(file_title(file->name)));
    if (expected->has_erratic_files)
        ARRAY_PUSH(names, xstrdup("files whose names change"));
    return names;
}
