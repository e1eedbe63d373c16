#include "system.h"

#include <fcntl.h>
#include <glob.h>
#include <hiredis/hiredis.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LOG_FOLDER "redis_model.aof"
#define AUTO_REPLY __attribute__((cleanup(free_reply))) redisReply *const

enum { ITEMS_BYTES = 256 };

static int port;
static redisContext *clients[MH_MAX_BRANCHES + 1]; /* one for each branch */
static long long writes_before;                    /* this case began */

static void free_reply(redisReply *const *reply)
{
    freeReplyObject(*reply);
}

static redisContext *client_of(int branch)
{
    if (!clients[branch])
        clients[branch] = redisConnect("127.0.0.1", port);
    return clients[branch];
}

/* NULL if the connection has failed. */
static redisReply *ask(mh_run *run, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    redisReply *reply = redisvCommand(client_of(mh_branch(run)), format, args);
    va_end(args);
    return reply;
}

/* A list becomes its items, each followed by a space. */
static const char *reply_text(const redisReply *reply, char items[ITEMS_BYTES])
{
    if (reply->type != REDIS_REPLY_ARRAY)
        return reply->type == REDIS_REPLY_NIL ? "(nil)" : reply->str;
    items[0] = '\0';
    for (size_t i = 0; i < reply->elements; i++)
        snprintf(items + strlen(items), ITEMS_BYTES - strlen(items), "%s ", reply->element[i]->str);
    return items;
}

/* Frees the reply. */
static void return_reply(mh_run *run, redisReply *given)
{
    AUTO_REPLY reply = given;
    if (!reply)
        mh_return_error(run, "%s", client_of(mh_branch(run))->errstr);
    else if (reply->type == REDIS_REPLY_ERROR)
        mh_return_error(run, "%.*s", (int)strcspn(reply->str, " "), reply->str);
    else if (reply->type == REDIS_REPLY_INTEGER)
        mh_return_int(run, reply->integer);
    else
        mh_return_string(run, reply_text(reply, (char[ITEMS_BYTES]){""}));
}

static redisReply *next_reply(void)
{
    void *answer = NULL;
    redisGetReply(client_of(0), &answer);
    return answer;
}

/* Takes the reply to an INFO that was sent before. A field that it leaves out is 0. */
static long long read_info(const char *field)
{
    AUTO_REPLY reply = next_reply();
    if (!reply || reply->type != REDIS_REPLY_STRING)
        return -1;
    const char *at = strstr(reply->str, field);
    return at ? strtoll(at + strlen(field), NULL, 10) : 0;
}

static long long read_writes(void)
{
    return read_info("rdb_changes_since_last_save:");
}

static void report_contents(mh_status *out)
{
    const char *const names[] = {KEY_NAMES};
    for (int key = 0; key < KEY_COUNT; key++)
        redisAppendCommand(client_of(0), key < FIRST_LIST ? "GET %s" : "LRANGE %s 0 -1",
                           names[key]);
    for (int key = 0; key < KEY_COUNT; key++) {
        AUTO_REPLY reply = next_reply();
        char items[ITEMS_BYTES];
        mh_report(out, names[key], reply ? reply_text(reply, items) : client_of(0)->errstr);
    }
}

void server_status(mh_status *out)
{
    redisAppendCommand(client_of(0), "INFO keyspace");
    redisAppendCommand(client_of(0), "INFO persistence");
    mh_report(out, "keys", read_info("db0:keys="));
    mh_report(out, "writes", read_writes() - writes_before);
    if (keeps_a_log())
        report_contents(out);
}

/* Returns whether it started. A refusal is a finding, unless `may_refuse`. */
static bool spawn_server(bool may_refuse)
{
    char number[8];
    port = mh_port("redis");
    snprintf(number, sizeof number, "%d", port);
    signal(SIGPIPE, SIG_IGN);
    /* A dump.rdb in the user's folder must not become the first state. A NULL ends the words. */
    mh_process *server = mh_spawn(&(mh_program){
        .argv = MH_WORDS(mh_param("server"), "--port", number, "--bind", "127.0.0.1", "--save", "",
                         "--dbfilename", "redis_model.rdb", keeps_a_log() ? "--appendonly" : NULL,
                         "yes", "--appenddirname", LOG_FOLDER, "--appendfsync",
                         mh_param("appendfsync")),
        .name = "redis",
        .port = port,
        .ready_line = "Ready to accept connections",
        .may_exit = may_refuse,
    });
    return mh_pid(server) != 0;
}

static void connect_to_server(mh_run *run)
{
    if (client_of(0)->err)
        mh_abort(run, "cannot connect to redis: %s", client_of(0)->errstr);
}

static void count_writes_from_here(void)
{
    redisAppendCommand(client_of(0), "INFO persistence");
    writes_before = read_writes();
}

void server_start(mh_run *run)
{
    spawn_server(false);
    connect_to_server(run);
}

/* Redis cuts off an unfinished command by itself, but refuses a log that ends in zeros. */
static void repair_log(mh_run *run)
{
    mh_label(run, "redis-check-aof repaired the log");
    mh_process *repair = mh_spawn(&(mh_program){
        .argv = MH_WORDS("redis-check-aof", "--fix", LOG_FOLDER "/appendonly.aof.manifest"),
        .pipes = true,
        .may_exit = true,
    });
    mh_send_line(mh_pipes(repair), "y", MH_FOREVER);
    const int status = mh_wait(repair, MH_FOREVER);
    if (status != 0)
        mh_fail(run, "Redis refuses its log, and redis-check-aof exited with %d", status);
}

/*
 * A write that a kill cut off may be in the log without being synced. Redis then serves it, and a
 * later power cut would take back what the model has seen.
 */
static void sync_log(void)
{
    glob_t files = {0};
    glob(LOG_FOLDER "/*.incr.aof", 0, NULL, &files);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const int fd = open(files.gl_pathv[i], O_RDONLY | O_CLOEXEC);
        fdatasync(fd);
        close(fd);
    }
    globfree(&files);
}

void server_recover(mh_run *run)
{
    if (!keeps_a_log())
        mh_abort(run, "without a log, Redis keeps nothing; add --set appendfsync=always");
    if (!spawn_server(true)) {
        repair_log(run);
        spawn_server(false);
    }
    sync_log();
    connect_to_server(run);
    count_writes_from_here();
}

void server_reset(mh_run *run)
{
    AUTO_REPLY reply = redisCommand(client_of(0), "FLUSHDB");
    if (!reply || reply->type != REDIS_REPLY_STATUS)
        mh_fail(run, "FLUSHDB failed: %s", reply ? reply->str : client_of(0)->errstr);
    count_writes_from_here();
}

void run_set(mh_run *run)
{
    return_reply(run, ask(run, "SET %s %s", mh_string(run, "string"), mh_string(run, "value")));
}

void run_append(mh_run *run)
{
    return_reply(run, ask(run, "APPEND %s %s", mh_string(run, "string"), mh_string(run, "value")));
}

void run_get(mh_run *run)
{
    return_reply(run, ask(run, "GET %s", mh_string(run, "key")));
}

void run_delete(mh_run *run)
{
    return_reply(run, ask(run, "DEL %s", mh_string(run, "key")));
}

/* A planted bug: another client can get in between the GET and the SET. */
static void increment_on_the_client_side(mh_run *run, const char *key, long long amount)
{
    AUTO_REPLY old = ask(run, "GET %s", key);
    const long long sum = amount + (old && old->str ? strtoll(old->str, NULL, 10) : 0);
    AUTO_REPLY stored = ask(run, "SET %s %lld", key, sum);
    if (stored)
        mh_return_int(run, sum);
    else
        return_reply(run, NULL);
}

void run_increment(mh_run *run)
{
    const char *key = mh_string(run, "counter");
    const long long amount = mh_int(run, "by");
    if (strcmp(mh_param("bug"), "client-side-increment") == 0)
        increment_on_the_client_side(run, key, amount);
    else
        return_reply(run, ask(run, "INCRBY %s %lld", key, amount));
}

void run_push(mh_run *run)
{
    return_reply(run, ask(run, "%s %s %d", mh_choice(run, "end") ? "RPUSH" : "LPUSH",
                          mh_string(run, "list"), (int)mh_int(run, "item")));
}

void run_pop(mh_run *run)
{
    return_reply(
        run, ask(run, "%s %s", mh_choice(run, "end") ? "RPOP" : "LPOP", mh_string(run, "list")));
}

void run_range(mh_run *run)
{
    return_reply(run, ask(run, "LRANGE %s 0 -1", mh_string(run, "list")));
}
