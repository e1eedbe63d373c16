#include "tests/fuzz/fuzzer.h"

#include "harness/base/json.h"
#include "inject/base/file.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

const struct fuzzer *const fuzzers[] = {
    &accept_fuzzer, &backtrace_fuzzer, &case_fuzzer,    &core_fuzzer,   &expression_fuzzer,
    &fault_fuzzer,  &history_fuzzer,   &journal_fuzzer, &result_fuzzer, NULL,
};

int fuzzer_run(const struct fuzzer *fuzzer, const char *bytes, size_t size, struct error *err)
{
    json_setup();
    /* With no spare room, so that AddressSanitizer sees a read past the end. */
    AUTO(text) struct text input = {xcalloc(size + 1, 1), size, size + 1};
    if (size > 0)
        memcpy(input.bytes, bytes, size);
    err->message[0] = '\0';
    const int r = fuzzer->parse(&input, err);
    REQUIRE(r >= 0 || err->message[0], "an input was refused without a reason");
    return r;
}

void promise_broken(const char *file, int line, const char *condition, const char *format, ...)
{
    AUTO(text) struct text detail = {0};
    AUTO(text) struct text shown = {0};
    va_list args;
    va_start(args, format);
    text_vformat(&detail, format, args);
    va_end(args);
    text_add_printable(&shown, detail.bytes, detail.length);
    fprintf(stderr, "%s:%d: expected %s: %s\n", file, line, condition, shown.bytes);
    abort();
}

bool same_string(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

char *as_argument(const struct text *input)
{
    return xstrndup(input->bytes, strlen(input->bytes) - ends_with(input->bytes, "\n"));
}

const char *as_file(const char *bytes, size_t size)
{
    static int fd = -1;
    static char path[32];
    if (fd < 0)
        fd = memfd_create("input", MFD_CLOEXEC);
    REQUIRE(ftruncate(fd, (off_t)size) == 0 && pwrite(fd, bytes, size, 0) == (ssize_t)size, "%m");
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    return path;
}
