#include "system.h"

#include "values.h"

#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define DATABASE "sqlite_model.db"
#define AUTO_FINALIZE __attribute__((cleanup(finalize)))

/* clang-format off */
const mh_parameter *const system_params = MH_PARAMS(
    {.name = "bug", .value = "none", .help = "a bug to plant in the code that calls SQLite",
     .choices = MH_WORDS("none", "ignore-commit-error")},
    {.name = "journal", .value = "delete", .help = "PRAGMA journal_mode",
     .choices = MH_WORDS("delete", "truncate", "persist", "wal")},
    {.name = "synchronous", .value = "full", .help = "PRAGMA synchronous",
     .choices = MH_WORDS("off", "normal", "full", "extra")});
/* clang-format on */

static sqlite3 *db; /* NULL after a failed reopen, until the next use */

static void finalize(sqlite3_stmt *const *statement)
{
    sqlite3_finalize(*statement);
}

static void close_database(void)
{
    sqlite3_close(db);
    db = NULL;
}

static int configure(void)
{
    /* With so small a cache, statements read and write the file too, and not only commits. */
    char settings[128];
    snprintf(settings, sizeof settings,
             "PRAGMA synchronous = %s; PRAGMA journal_mode = %s; PRAGMA cache_size = 4",
             mh_param("synchronous"), mh_param("journal"));
    const int r = sqlite3_exec(db, settings, NULL, NULL, NULL);
    if (r != SQLITE_OK)
        return r;

    /* When it cannot open the database or its log for writing, SQLite settles for reading. */
    if (sqlite3_db_readonly(db, "main"))
        return SQLITE_READONLY;
    return sqlite3_exec(db, "BEGIN IMMEDIATE; ROLLBACK", NULL, NULL, NULL);
}

static int ensure_open(void)
{
    if (db)
        return SQLITE_OK;
    int r = sqlite3_open(DATABASE, &db);
    if (r == SQLITE_OK)
        r = configure();
    if (r != SQLITE_OK)
        close_database();
    return r;
}

static bool in_transaction(void)
{
    return db && !sqlite3_get_autocommit(db);
}

static int execute(const char *sql)
{
    const int r = ensure_open();
    return r == SQLITE_OK ? sqlite3_exec(db, sql, NULL, NULL, NULL) : r;
}

static int prepare(const char *sql, sqlite3_stmt **out)
{
    const int r = ensure_open();
    return r == SQLITE_OK ? sqlite3_prepare_v2(db, sql, -1, out, NULL) : r;
}

static int64_t column_fingerprint(sqlite3_stmt *row, int column)
{
    const uint8_t *bytes = sqlite3_column_blob(row, column);
    return fingerprint(bytes, (size_t)sqlite3_column_bytes(row, column));
}

/* Passes on an error. Returns whether the call succeeded. */
static bool return_code(mh_run *run, int code)
{
    if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE) {
        if (mh_faulted(run))
            mh_label(run, "succeeded despite a fault");
        return true;
    }
    mh_return_error(run, "%s", sqlite3_errstr(code));
    return false;
}

/* Runs `sql` up to its first row, with the step's key as ?1 and `value`, if any, as ?2. */
static int step_with_key(mh_run *run, const char *sql, const struct value *value,
                         sqlite3_stmt **out)
{
    const bool was_in_transaction = in_transaction();
    int r = prepare(sql, out);
    if (r == SQLITE_OK)
        r = sqlite3_bind_int64(*out, 1, mh_int(run, "key"));
    if (r == SQLITE_OK && value)
        r = sqlite3_bind_blob(*out, 2, value->bytes, (int)value->size, SQLITE_STATIC);
    if (r == SQLITE_OK)
        r = sqlite3_step(*out);
    if (was_in_transaction && !in_transaction())
        mh_label(run, "SQLite rolled back by itself");
    return r;
}

void run_put(mh_run *run)
{
    struct value value;
    value_of_put(run, &value);
    AUTO_FINALIZE sqlite3_stmt *statement = NULL;
    return_code(run, step_with_key(run, "REPLACE INTO items VALUES (?1, ?2)", &value, &statement));
}

void run_delete(mh_run *run)
{
    AUTO_FINALIZE sqlite3_stmt *statement = NULL;
    return_code(run, step_with_key(run, "DELETE FROM items WHERE key = ?1", NULL, &statement));
}

void run_get(mh_run *run)
{
    AUTO_FINALIZE sqlite3_stmt *row = NULL;
    const int r = step_with_key(run, "SELECT value FROM items WHERE key = ?1", NULL, &row);
    if (return_code(run, r))
        mh_return_int(run, r == SQLITE_ROW ? column_fingerprint(row, 0) : ABSENT);
}

void run_begin(mh_run *run)
{
    return_code(run, execute("BEGIN"));
}

void run_commit(mh_run *run)
{
    const int r = execute("COMMIT");
    if (strcmp(mh_param("bug"), "ignore-commit-error") == 0)
        return; /* Planted bug: acknowledges the transaction whatever COMMIT said. */
    if (!return_code(run, r))
        mh_label(run, "commit failed");
}

void run_rollback(mh_run *run)
{
    return_code(run, execute("ROLLBACK"));
}

void run_reopen(mh_run *run)
{
    close_database();
    return_code(run, ensure_open());
}

static void remove_files(void)
{
    unlink(DATABASE);
    unlink(DATABASE "-journal");
    unlink(DATABASE "-wal");
    unlink(DATABASE "-shm");
}

void system_setup(mh_run *run)
{
    remove_files();
    /* The index gives integrity_check a second tree that must agree with the first. */
    const int r = execute("CREATE TABLE items (key INTEGER PRIMARY KEY, value BLOB NOT NULL);"
                          "CREATE INDEX by_size ON items (length(value))");
    if (r != SQLITE_OK)
        mh_abort(run, "cannot create " DATABASE ": %s", sqlite3_errstr(r));
}

void system_recover(mh_run *run)
{
    const int r = ensure_open();
    if (r != SQLITE_OK && !mh_faulted(run))
        mh_fail(run, "SQLite cannot open what is left: %s", sqlite3_errstr(r));
}

static void report_contents(mh_status *out)
{
    int64_t rows = 0;
    int64_t digest = 0;
    AUTO_FINALIZE sqlite3_stmt *row = NULL;
    int r = prepare("SELECT key, value FROM items ORDER BY key", &row);
    if (r == SQLITE_OK) {
        for (; (r = sqlite3_step(row)) == SQLITE_ROW; rows++)
            digest =
                digest_add_row(digest, sqlite3_column_int64(row, 0), column_fingerprint(row, 1));
    }
    mh_report(out, "digest", digest);
    mh_report(out, "rows", r == SQLITE_DONE ? rows : -1);
}

static void report_integrity(mh_status *out)
{
    AUTO_FINALIZE sqlite3_stmt *row = NULL;
    int r = prepare("PRAGMA integrity_check(1)", &row);
    if (r == SQLITE_OK)
        r = sqlite3_step(row);
    mh_report(out, "integrity",
              r == SQLITE_ROW ? (const char *)sqlite3_column_text(row, 0) : sqlite3_errstr(r));
}

static void drop_cached_pages(void)
{
    if (db)
        sqlite3_db_release_memory(db);
}

void system_status(mh_status *out)
{
    /* The cache must not hide what the file lacks, nor spare the next step its reads. */
    drop_cached_pages();
    mh_report(out, "in_transaction", in_transaction());
    report_contents(out);
    report_integrity(out);
    drop_cached_pages();
}

void system_cleanup(const struct mh_state *state, mh_run *run)
{
    (void)state;
    if (!mh_runner_died(run))
        close_database();
    remove_files();
}
