/* Runs a model inside a Check test, with or without CK_FORK. */
#ifndef MISHAP_CHECK_H
#define MISHAP_CHECK_H

#include <check.h>
#include <mishap/mishap.h>
#include <stdio.h>
#include <stdlib.h>

/* Check drops a message that is longer than its buffer, which holds 4 KiB by default. */
#define MH_CHECK_MESSAGE_BYTES 3800

/*
 * ck_assert_model(&model) or ck_assert_model(&model, "--cases", "50"): fails the test, with the
 * shrunk case as its message, unless the model passes. Check ends a test after 4 seconds unless
 * tcase_set_timeout allows more.
 */
#define ck_assert_model(model, ...)                                                                \
    do {                                                                                           \
        const char *const mh_options[] = {"--brief", ##__VA_ARGS__, NULL};                         \
        char mh_message[MH_CHECK_MESSAGE_BYTES];                                                   \
        char *mh_text = NULL;                                                                      \
        const int mh_exit_status = mh_check((model), mh_options, &mh_text);                        \
        snprintf(mh_message, sizeof mh_message, "%s", mh_text ? mh_text : "");                     \
        free(mh_text);                                                                             \
        ck_assert_msg(mh_exit_status == 0, "\n%s", mh_message);                                    \
    } while (0)

#endif
