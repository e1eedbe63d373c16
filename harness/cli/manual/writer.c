#include "harness/cli/manual/writer.h"

#include "harness/base/console.h"
#include "harness/base/text_file.h"
#include "inject/base/file.h"

#include <libgen.h>
#include <string.h>

enum { MAX_SOURCE_BYTES = 1 << 20 };

static const char *output_folder;
struct key_set topics;

void writer_save(const struct text *content, const char *path_format, ...)
{
    AUTO(text) struct text path = {0};
    text_format(&path, "%s/", output_folder);
    va_list args;
    va_start(args, path_format);
    text_vformat(&path, path_format, args);
    va_end(args);
    AUTO(free) char *copy = xstrdup(path.bytes);
    struct error err;
    if (directory_create(dirname(copy), &err) < 0 ||
        text_file_write(path.bytes, text_string(content), false, &err) < 0)
        _exit(console_error(&err));
}

static char *stem_of(const char *path)
{
    return xstrndup(path_base_name(path), strcspn(path_base_name(path), "."));
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        console_warn("usage: %s NEW-FOLDER [HEADER.h | PAGE.md]...", argv[0]);
        return 2;
    }
    output_folder = argv[1];
    for (int i = 2; i < argc; i++) {
        AUTO(free) char *name = stem_of(argv[i]);
        if (ends_with(argv[i], ".md"))
            key_set_add(&topics, name);
    }
    for (int i = 2; i < argc; i++) {
        AUTO(text) struct text source = {0};
        AUTO(free) char *name = stem_of(argv[i]);
        struct error err;
        if (text_file_read(argv[i], MAX_SOURCE_BYTES, &source, &err) < 0)
            return console_error(&err);
        (ends_with(argv[i], ".md") ? write_topic_page : write_header_page)(name,
                                                                           text_string(&source));
    }
    write_command_pages();
    write_command_reference();
    write_bash_completion();
    write_zsh_completion();
    return 0;
}
