/* Runs a model inside a Check test, with or without CK_FORK. */
#ifndef MISHAP_CHECK_H
#define MISHAP_CHECK_H

#include <check.h>
#include <mishap/mishap.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Check drops a message that is longer than its buffer, which holds 4 KiB by default. */
#define MH_CHECK_MESSAGE_BYTES 3800

/* A long report loses its middle, since the verdict opens it and the replay command ends it. */
static inline void mh_fit_message(char message[MH_CHECK_MESSAGE_BYTES], const char *report)
{
    const size_t length = strlen(report);
    if (length < MH_CHECK_MESSAGE_BYTES) {
        memcpy(message, report, length + 1);
        return;
    }
    size_t head = MH_CHECK_MESSAGE_BYTES / 2 - 32;
    const char *tail = report + length - head;
    while (head > 0 && report[head - 1] != '\n')
        head--;
    while (*tail && tail[-1] != '\n')
        tail++;
    snprintf(message, MH_CHECK_MESSAGE_BYTES, "%.*s  [cut here; a replay prints it all]\n%s",
             (int)head, report, tail);
}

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
        mh_fit_message(mh_message, mh_text ? mh_text : "");                                        \
        free(mh_text);                                                                             \
        ck_assert_msg(mh_exit_status == 0, "\n%s", mh_message);                                    \
    } while (0)

/*
 * Check's own assertions work in the system half, where a failed one is a finding. They are
 * diverted there because Check would write to a descriptor that the system under test may now own,
 * and without CK_FORK would go on with the suite inside the sandbox.
 */
/* NOLINTBEGIN(*-reserved-identifier,cert-dcl*,readability-identifier-naming): Check's names */
#define _mark_point(file, line) (mh_is_checking() ? (void)0 : (_mark_point)((file), (line)))
#define _ck_assert_failed(...)                                                                     \
    (mh_is_checking() ? mh_assertion_failed(__VA_ARGS__) : (_ck_assert_failed)(__VA_ARGS__))
/* NOLINTEND(*-reserved-identifier,cert-dcl*,readability-identifier-naming) */

#endif
