#include "system.h"

#include <hiredis/hiredis.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define AUTO_REPLY __attribute__((cleanup(free_reply))) redisReply *const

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
static void return_items(mh_run *run, const redisReply *reply)
{
    char items[256] = "";
    for (size_t i = 0; i < reply->elements; i++)
        snprintf(items + strlen(items), sizeof items - strlen(items), "%s ",
                 reply->element[i]->str);
    mh_return_string(run, items);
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
    else if (reply->type == REDIS_REPLY_ARRAY)
        return_items(run, reply);
    else
        mh_return_string(run, reply->type == REDIS_REPLY_NIL ? "(nil)" : reply->str);
}

/* Takes the reply to an INFO that was sent before. A field that it leaves out is 0. */
static long long read_info(const char *field)
{
    void *answer = NULL;
    redisGetReply(client_of(0), &answer);
    AUTO_REPLY reply = answer;
    if (!reply || reply->type != REDIS_REPLY_STRING)
        return -1;
    const char *at = strstr(reply->str, field);
    return at ? strtoll(at + strlen(field), NULL, 10) : 0;
}

static long long read_writes(void)
{
    return read_info("rdb_changes_since_last_save:");
}

void server_status(mh_status *out)
{
    redisAppendCommand(client_of(0), "INFO keyspace");
    redisAppendCommand(client_of(0), "INFO persistence");
    mh_report(out, "keys", read_info("db0:keys="));
    mh_report(out, "writes", read_writes() - writes_before);
}

void server_start(mh_run *run)
{
    char number[8];
    port = mh_port("redis");
    snprintf(number, sizeof number, "%d", port);
    signal(SIGPIPE, SIG_IGN);
    /* A dump.rdb in the user's folder must not become the first state. */
    mh_spawn(&(mh_program){
        .argv = MH_WORDS(mh_param("server"), "--port", number, "--bind", "127.0.0.1", "--save", "",
                         "--dbfilename", "redis_model.rdb"),
        .name = "redis",
        .port = port,
        .ready_line = "Ready to accept connections",
    });
    if (client_of(0)->err)
        mh_abort(run, "cannot connect to redis: %s", client_of(0)->errstr);
}

void server_reset(mh_run *run)
{
    AUTO_REPLY reply = redisCommand(client_of(0), "FLUSHDB");
    if (!reply || reply->type != REDIS_REPLY_STATUS)
        mh_fail(run, "FLUSHDB failed: %s", reply ? reply->str : client_of(0)->errstr);
    redisAppendCommand(client_of(0), "INFO persistence");
    writes_before = read_writes();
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
