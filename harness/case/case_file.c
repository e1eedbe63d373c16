#include "harness/case/case_file.h"

#include "harness/base/text_file.h"
#include "harness/case/case_json.h"
#include "harness/case/portable.h"
#include "inject/base/file.h"
#include "inject/base/hash.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

DEFINE_CODEC(case_input, FIELD_AS(case_input, path, &exact_codec), FIELD(case_input, hash));
DEFINE_LIST(case_inputs, &case_input_codec);
const struct codec fingerprints_codec = {CODEC_MAP, sizeof(fingerprints), .item = &text_codec};
DEFINE_CODEC(model_origin, FIELD(model_origin, name), FIELD_AS(model_origin, program, &exact_codec),
             FIELD_AS(model_origin, compile, LIST_OF(&exact_codec)),
             FIELD_AS(model_origin, sources, &fingerprints_codec));
DEFINE_CODEC(failure_rate, FIELD(failure_rate, failed, .always = true),
             FIELD(failure_rate, runs, .always = true));
DEFINE_CODEC(case_finding, FIELD(case_finding, kind), FIELD(case_finding, id),
             FIELD(case_finding, summary), FIELD_AS(case_finding, reproduces, &failure_rate_codec));

/* The steps and faults are read apart, since a mistake in them has to be explained. */
static DEFINE_CODEC(case_file, FIELD_AS(case_file, command, LIST_OF(&exact_codec)),
                    FIELD_AS(case_file, model, &model_origin_codec),
                    FIELD_AS(case_file, inputs, &case_inputs_codec),
                    FIELD(case_file, seed, ONLY_IF(case_file, has_seed)),
                    FIELD_AS(case_file, finding, &case_finding_codec,
                             ONLY_IF(case_file, has_finding)),
                    FIELD_AS(case_file, directory, &exact_codec),
                    FIELD_AS(case_file, saved_in, &exact_codec),
                    FIELD_AS(case_file, in_project, &exact_codec));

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
    AUTO(words) char **command = json_read_words(json_object_get(root, "command"));
    if (!model && (!command || !command[0]))
        return error_set(err, -EINVAL,
                         "\"command\" must be a list of words, such as [\"gzip\", \"in\"]");
    return 0;
}

/* Some tools write 51 as 51.0. Past 2^53, such a number may have been rounded. */
static json_t *with_whole_numbers(json_t *value)
{
    const double real = json_real_value(value);
    if (json_is_real(value) && real > -0x1p53 && real < 0x1p53 && (double)(json_int_t)real == real)
        return json_integer((json_int_t)real);
    for (size_t i = 0; i < json_array_size(value); i++)
        json_array_set_new(value, i, with_whole_numbers(json_array_get(value, i)));
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at))
        json_object_iter_set_new(value, at, with_whole_numbers(json_object_iter_value(at)));
    return json_incref(value);
}

void auto_case_file(struct case_file *file)
{
    auto_case(&file->test);
    json_decref(file->document);
    codec_release(&case_file_codec, file);
}

static int decode(json_t *root, struct case_file *out, struct error *err)
{
    *out = (struct case_file){.document = json_incref(root)};
    codec_read(&case_file_codec, root, out);
    return case_from_json(root, &out->test, err);
}

int case_file_read(const char *path, struct case_file *out, struct error *err)
{
    AUTO(json) json_t *written = NULL;
    int r = json_read_file(path, CASE_FILE_MAX_BYTES, &written, err);
    if (r < 0)
        return r;
    AUTO(json) json_t *root = with_whole_numbers(written);
    r = check_outline(root, err) ?: decode(root, out, err);
    return r < 0 ? error_prefix(err, r, "%s", path) : 0;
}

int case_file_settle_here(struct case_file *file, struct error *err)
{
    AUTO(json) json_t *root = STEAL(file->document);
    auto_case_file(file);
    case_settle_here(root);
    return decode(root, file, err);
}

int case_file_parameters(const struct case_file *file, setting_list *set, struct error *err)
{
    json_t *stored = json_object_get(file->document, "set");
    if (stored && !json_is_object(stored))
        return error_set(err, -EINVAL, "\"set\" must be an object of strings");
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(stored, name, value)
        if (!setting_find(set, name))
            setting_put(set, (struct setting){name, .value = json_string_value(value)});
    return 0;
}

json_t *case_file_options(const struct case_file *file)
{
    return json_object_get(file->document, "options");
}

/* By name: a string, true for a switch, or a list of strings for one that repeats. */
static json_t *settings_to_json(const setting_list *list)
{
    json_t *object = json_object();
    for (EACH_ITEM(setting, *list)) {
        json_t *value = setting->value ? json_exact_string(setting->value) : json_true();
        if (setting->repeats)
            json_array_append_new(json_array_in(object, setting->name), value);
        else
            json_object_set_new(object, setting->name, value);
    }
    return object;
}

/* In the order in which a person reads it. The hash that names a case follows that order too. */
static json_t *encode(const struct case_file *file, const setting_list *set,
                      const setting_list *options)
{
    AUTO(json) json_t *all = codec_write(&case_file_codec, file);
    json_t *root =
        json_pack("{s:i,s:O*,s:O*}", "format", CASE_FORMAT, "command",
                  json_object_get(all, "command"), "model", json_object_get(all, "model"));
    if (file->model.name)
        json_object_set_new(root, "set", settings_to_json(set));
    case_to_json(&file->test, root);
    if (!file->model.name)
        json_object_del(root, "steps");
    json_object_set(root, "comment", json_object_get(file->document, "comment"));
    json_object_set(root, "seed", json_object_get(all, "seed"));
    json_object_set(root, "inputs", json_object_get(all, "inputs"));
    if (options->count > 0)
        json_object_set_new(root, "options", settings_to_json(options));
    json_object_set(root, "finding", json_object_get(all, "finding"));
    return root;
}

void auto_saved_case(struct saved_case *saved)
{
    free(saved->path);
    *saved = (struct saved_case){0};
}

/* The summaries may differ: they quote things that change with the run, such as temporary names. */
static bool holds(const char *path, const json_t *document)
{
    AUTO(json) json_t *present = NULL;
    if (json_read_file(path, CASE_FILE_MAX_BYTES, &present, NULL) < 0)
        return false;
    json_object_set(json_object_get(present, "finding"), "summary",
                    json_object_get(json_object_get(document, "finding"), "summary"));
    return json_equal(present, document);
}

int case_file_save(const struct case_file *file, const setting_list *set,
                   const setting_list *options, const char *folder, struct saved_case *saved,
                   struct error *err)
{
    int r = directory_create(folder, err);
    if (r < 0)
        return r;
    AUTO(json) json_t *root = encode(file, set, options);
    AUTO(free) char *compact = file->finding.id ? NULL : json_dumps(root, 0);
    AUTO(free)
    char *id = compact ? finding_id_of(hash_text(0, compact)) : xstrdup(file->finding.id);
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
    AUTO(free) char *stem = path_in(folder, id);

    for (int copy = 1;; copy++) {
        AUTO(free)
        char *path =
            copy == 1 ? xformat("%s.case.json", stem) : xformat("%s-%d.case.json", stem, copy);
        const bool same = saved->ours && strcmp(saved->path, path) == 0;
        r = !same && access(path, F_OK) == 0 ? -EEXIST : text_file_write(path, content, same, err);
        if (r == -EEXIST && !holds(path, portable))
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

char *finding_id_of(uint64_t identity)
{
    return xformat("%08" PRIx32, (uint32_t)(identity ^ identity >> 32));
}
