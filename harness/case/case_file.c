#include "harness/case/case_file.h"

#include "harness/base/text_file.h"
#include "harness/case/case_json.h"
#include "harness/case/portable.h"
#include "inject/base/file.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

static const char *const members[] = {
    "format", "command", "inputs", "model",   "set",     "options",    "directory", "saved_in",
    "seed",   "steps",   "faults", "finding", "comment", "in_project", NULL,
};

static int check_outline(json_t *root, struct error *err)
{
    const int64_t format = json_int_at(root, "format");
    if (format > CASE_FORMAT)
        return error_set(err, -ENOTSUP,
                         "it was written by a newer mishap (format %" PRId64 "); "
                         "upgrade to replay it",
                         format);
    if (format < 1 && json_object_get(root, "format"))
        return error_set(err, -EINVAL, "\"format\" must be a number without quotes, such as %d",
                         CASE_FORMAT);
    if (format < 1)
        return error_set(err, -EINVAL, "it is no case file: it lacks \"format\": %d", CASE_FORMAT);
    if (json_object_get(root, "findings"))
        return error_set(err, -EINVAL,
                         "it is a result, not a case; each of its findings names "
                         "its own \"case\"");
    const int r = json_check_keys(root, members, err);
    if (r < 0)
        return r;
    const json_t *steps = json_object_get(root, "steps");
    const json_t *model = json_object_get(root, "model");
    if (json_object_get(root, "command") ? model || json_array_size(steps) > 0
                                         : !json_string_at(model, "name") || !steps)
        return error_set(err, -EINVAL,
                         "it needs \"model\": {\"name\": ...} and \"steps\", or else \"command\" "
                         "and \"faults\"");
    const json_t *seed = json_object_get(root, "seed");
    if (seed && (!json_is_integer(seed) || json_integer_value(seed) < 0))
        return error_set(err, -EINVAL, "\"seed\" must be a whole number, 0 or more");
    AUTO(case) struct test_case test = {0};
    return case_from_json(root, &test, err);
}

/* Some tools write 51 as 51.0. Past 2^53, such a number may have been rounded. */
static json_t *as_whole_number(const json_t *value)
{
    const double real = json_real_value(value);
    const bool whole =
        json_is_real(value) && real > -0x1p53 && real < 0x1p53 && (double)(json_int_t)real == real;
    return whole ? json_integer((json_int_t)real) : NULL;
}

static void drop_decimal_points(json_t *value)
{
    for (size_t i = 0; i < json_array_size(value); i++) {
        json_t *whole = as_whole_number(json_array_get(value, i));
        if (whole)
            json_array_set_new(value, i, whole);
        drop_decimal_points(json_array_get(value, i));
    }
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at)) {
        json_t *whole = as_whole_number(json_object_iter_value(at));
        if (whole)
            json_object_iter_set_new(value, at, whole);
        drop_decimal_points(json_object_iter_value(at));
    }
}

int case_file_load(const char *path, json_t **out, struct error *err)
{
    AUTO(json) json_t *root = NULL;
    int r = json_read_file(path, CASE_FILE_MAX_BYTES, &root, err);
    if (r < 0)
        return r;
    drop_decimal_points(root);
    r = check_outline(root, err);
    if (r < 0)
        return error_prefix(err, r, "%s", path);
    *out = STEAL(root);
    return 0;
}

void auto_saved_case(struct saved_case *saved)
{
    free(STEAL(saved->path));
}

static bool holds(const char *path, const char *content)
{
    AUTO(text) struct text present = {0};
    return file_read(path, CASE_FILE_MAX_BYTES, &present, NULL) == 0 &&
           strcmp(present.bytes, content) == 0;
}

int case_file_save(struct saved_case *saved, const char *folder, const char *id, json_t *root,
                   struct error *err)
{
    int r = directory_create(folder, err);
    if (r < 0)
        return r;
    AUTO(free) char *way_back = path_between(folder, ".");
    AUTO(free) char *way_there = path_between(".", folder);
    json_object_set_new(root, "directory", json_exact_string(way_back));
    json_object_set_new(root, "saved_in", json_exact_string(way_there));
    AUTO(free) char *project = project_root();
    AUTO(free) char *way_in = path_between(project ?: ".", ".");
    if (strcmp(way_in, ".") != 0)
        json_object_set_new(root, "in_project", json_exact_string(way_in));
    AUTO(json) json_t *portable = case_made_portable(root);
    AUTO(free) char *content = json_render(portable);
    const char *separator = ends_with(folder, "/") ? "" : "/";

    for (int copy = 1;; copy++) {
        AUTO(free)
        char *path = copy == 1 ? xformat("%s%s%s.case.json", folder, separator, id)
                               : xformat("%s%s%s-%d.case.json", folder, separator, id, copy);
        const bool same = saved->ours && strcmp(saved->path, path) == 0;
        r = !same && access(path, F_OK) == 0 ? -EEXIST : text_file_write(path, content, same, err);
        if (r == -EEXIST && !holds(path, content))
            continue;
        if (r < 0 && r != -EEXIST)
            return r;
        if (saved->ours && !same)
            unlink(saved->path);
        free(saved->path);
        *saved = (struct saved_case){STEAL(path), r == 0};
        return 0;
    }
}

/* The directory that a case in `folder` was saved from, unless it has moved since. */
static char *saving_directory(const json_t *root, const char *folder)
{
    AUTO(text) struct text back = {0};
    AUTO(text) struct text there = {0};
    if (!json_read_exact(json_object_get(root, "directory"), &back))
        return NULL;
    AUTO(free) char *directory = xformat("%s/%s", folder, back.bytes);
    if (json_read_exact(json_object_get(root, "saved_in"), &there)) {
        AUTO(free) char *round_trip = xformat("%s/%s", directory, there.bytes);
        AUTO(free) char *arrival = path_resolve(round_trip);
        if (!arrival || strcmp(arrival, folder) != 0)
            return NULL;
    }
    return path_resolve(directory);
}

static bool find_below(const char *directory, const char *landmark, struct stat *status)
{
    AUTO(free) char *path = xformat("%s/%s", directory, landmark);
    return stat(path, status) == 0;
}

char *case_file_home(const json_t *root, const char *path, const char *landmark)
{
    struct stat file;
    struct stat found;
    AUTO(free) char *folder = path_resolve(path);
    const bool anywhere = !landmark || landmark[0] == '/';
    if (!folder || stat(folder, &file) < 0 || (!anywhere && find_below(".", landmark, &found)))
        return NULL;
    *strrchr(folder, '/') = '\0';
    AUTO(free) char *original = saving_directory(root, folder);
    if (anywhere || (original && find_below(original, landmark, &found)))
        return STEAL(original);
    /* A case that was moved within its project. What a stranger left in /tmp must not run. */
    AUTO(text) struct text way_in = {0};
    json_read_exact(json_object_get(root, "in_project"), &way_in);
    for (; *folder; *strrchr(folder, '/') = '\0') {
        AUTO(free) char *inner = xformat("%s/%s", folder, text_string(&way_in));
        const char *const choices[] = {inner, folder};
        for (size_t i = 0; i < COUNT_OF(choices); i++)
            if (find_below(choices[i], landmark, &found) &&
                (found.st_uid == file.st_uid || found.st_uid == geteuid()))
                return path_resolve(choices[i]);
    }
    return STEAL(original);
}

char *path_between(const char *from, const char *to)
{
    AUTO(free) char *start = path_resolve(from);
    AUTO(free) char *end = path_resolve(to);
    if (!start || !end)
        return xstrdup(to);
    struct text way = {0};
    while (!path_is_within(end, start)) {
        *strrchr(start, '/') = '\0';
        text_add(&way, way.length ? "/.." : "..");
    }
    const char *rest = end + strlen(start);
    rest += *rest == '/';
    text_format(&way, "%s%s", way.length && *rest ? "/" : "", way.length || *rest ? rest : ".");
    return text_take(&way);
}

char *path_from_here(const char *path)
{
    AUTO(free) char *project = project_root();
    AUTO(free) char *target = path_resolve(path);
    if (project && project[1] && target && path_is_within(target, project))
        return path_between(".", target);
    return xstrdup(path);
}
