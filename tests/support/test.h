/* Every test file is a Check program. TEST(name) { ... } defines a test and registers it. */
#pragma once

#include <check.h>

void test_register(const TTest *test, int loops);

/* Runs `loops` times, with `_i` counting from 0. */
#define LOOP_TEST(name, loops)                                                                     \
    static void name##_body(int _i);                                                               \
    START_TEST(name)                                                                               \
    {                                                                                              \
        name##_body(_i);                                                                           \
    }                                                                                              \
    END_TEST                                                                                       \
    __attribute__((constructor)) static void name##_register(void)                                 \
    {                                                                                              \
        test_register(name, (int)(loops));                                                         \
    }                                                                                              \
    static void name##_body(int _i __attribute__((unused)))

#define TEST(name) LOOP_TEST(name, 1)

#define ck_assert_contains(text, part)                                                             \
    ck_assert_msg(strstr((text), (part)), "no \"%s\" in:\n%.3000s", (part), (text))
#define ck_assert_lacks(text, part)                                                                \
    ck_assert_msg(!strstr((text), (part)), "\"%s\" in:\n%.3000s", (part), (text))

/* Ends the test without a verdict, and says why. */
void test_skip(const char *reason) __attribute__((noreturn));

/* `when_long` under MISHAP_TEST_LONG=1. */
int test_rounds(int usual, int when_long);

/* The folder that a test starts in: new, empty, open to every user, and removed afterwards. */
const char *test_directory(void);
