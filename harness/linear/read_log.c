/*
 * Jepsen's log: "PROCESS :TYPE :F VALUE", with or without a logger's prefix. Other records of the
 * log are skipped, with the lines that continue them. An operation has no such lines, so whatever
 * else follows one is damage, and skipping that could change the verdict.
 */
#include "harness/linear/recording.h"

#include <errno.h>
#include <string.h>

enum { PREFIX_WORDS = 16 }; /* more than a logger's time, level, thread and name take */

static struct word next_word(struct cursor *line)
{
    while (line->at < line->end && (*line->at == ' ' || *line->at == '\t'))
        line->at++;
    const char *start = line->at;
    while (line->at < line->end && *line->at != ' ' && *line->at != '\t')
        line->at++;
    return (struct word){start, (size_t)(line->at - start)};
}

static bool word_has(struct word word, const char *part)
{
    return word.length >= strlen(part) && memmem(word.at, word.length, part, strlen(part));
}

static bool is_number(struct word word)
{
    size_t digits = 0;
    while (digits < word.length && word.at[digits] >= '0' && word.at[digits] <= '9')
        digits++;
    return digits && digits == word.length;
}

static bool is_keyword(struct word word)
{
    return word.length > 1 && word.at[0] == ':';
}

static bool is_type(struct word word, enum event_type *type)
{
    return is_keyword(word) && event_type_parse(word.at + 1, word.length - 1, type);
}

static bool is_level(struct word word)
{
    static const char *const levels[] = {"INFO", "WARN", "DEBUG", "ERROR", "TRACE", "FATAL"};
    for (size_t i = 0; i < COUNT_OF(levels); i++)
        if (word_has(word, levels[i]))
            return true;
    return false;
}

/* Even a damaged one, where `is_expected`. */
static bool starts_operation(struct cursor line, bool is_expected)
{
    const struct word process = next_word(&line), second = next_word(&line);
    enum event_type type = EVENT_INVOKE;
    if (is_number(process))
        return is_expected || is_keyword(second);
    return is_expected && (is_type(process, &type) || is_type(second, &type));
}

static bool is_nemesis(struct cursor line)
{
    return word_is(next_word(&line), ":nemesis");
}

enum line_kind { LINE_OPERATION, LINE_NEMESIS, LINE_RECORD, LINE_OTHER };

/* Moves to the start of the operation, if there is one. */
static enum line_kind classify(struct cursor *line)
{
    struct cursor prefix = *line;
    bool may_start = true, is_expected = false;
    for (int i = 0; i < PREFIX_WORDS && line->at < line->end; i++) {
        if (may_start && is_nemesis(*line))
            return LINE_NEMESIS;
        if (may_start && starts_operation(*line, is_expected))
            return LINE_OPERATION;
        const struct word word = next_word(line);
        const bool is_dash = word_is(word, "-");
        is_expected = (is_expected && is_dash) || word_has(word, "jepsen.util") ||
                      word_has(word, "jepsen.print");
        may_start = is_expected || is_dash;
    }
    for (int i = 0; i < PREFIX_WORDS; i++)
        if (is_level(next_word(&prefix)))
            return LINE_RECORD;
    return LINE_OTHER;
}

static uint32_t name_of(struct recording *recording, struct word word)
{
    const size_t colon = is_keyword(word);
    return intern(&recording->values, word.at + colon, word.length - colon);
}

static int read_operation(struct recording *recording, struct cursor line, struct error *err)
{
    const struct word process = next_word(&line), type = next_word(&line), f = next_word(&line);
    struct event event = {.line = line.line};
    if (!is_type(type, &event.type) || !is_keyword(f))
        return error_set(err, -EINVAL,
                         "expected a process, then :invoke, :ok, :fail or :info, a function "
                         "such as :read, and a value");
    event.process = name_of(recording, process);
    event.function = name_of(recording, f);
    /* What a call that went wrong has to say need not be EDN. */
    const bool went_wrong = event.type == EVENT_FAIL || event.type == EVENT_INFO;
    text_clear(&recording->scratch);
    const int r = datum_read(&line, &recording->scratch, err) ?: cursor_skip_discarded(&line, err);
    if (r < 0 && !went_wrong)
        return r;
    event.value = r < 0 ? VALUE_ABSENT : recording_value(recording, &recording->scratch);
    event.has_error = r < 0 || cursor_peek(&line) >= 0;
    if (event.has_error && !went_wrong)
        return error_set(err, -EINVAL, "expected the end of the line after the value");
    return recording_add(recording, &event, err);
}

int recording_read_log(struct recording *recording, struct cursor file, struct error *err)
{
    int r = 0;
    for (bool follows_operation = false; r == 0 && cursor_peek_event(&file) >= 0;) {
        struct cursor line = file;
        cursor_skip_line(&file);
        line.end = file.at;
        recording->error_line = line.line;
        const enum line_kind kind = classify(&line);
        if (kind == LINE_OPERATION)
            r = read_operation(recording, line, err);
        else if (kind == LINE_OTHER && follows_operation)
            r = error_set(err, -EINVAL,
                          "this is neither an operation nor a record of a log\n"
                          "  an operation reads: 0 :invoke :write 1");
        else if (kind != LINE_NEMESIS && recording->skipped_lines++ == 0)
            recording->first_skipped_line = line.line;
        follows_operation = kind == LINE_OPERATION;
    }
    return r;
}
