#include "harness/base/codec.h"

#include "inject/base/hash.h"

#include <string.h>
#include <sys/param.h>

const struct codec bool_codec = {CODEC_BOOL, .size = sizeof(bool)};
const struct codec int_codec = {CODEC_SIGNED, .size = sizeof(int)};
const struct codec int64_codec = {CODEC_SIGNED, .size = sizeof(int64_t)};
const struct codec uint32_codec = {CODEC_UNSIGNED, .size = sizeof(uint32_t)};
const struct codec uint64_codec = {CODEC_UNSIGNED, .size = sizeof(uint64_t)};
const struct codec double_codec = {CODEC_DOUBLE, .size = sizeof(double)};
const struct codec text_codec = {CODEC_TEXT, .size = sizeof(char *)};
const struct codec exact_codec = {CODEC_EXACT, .size = sizeof(char *)};
const struct codec shared_codec = {CODEC_SHARED, .size = sizeof(char *)};
const struct codec key_set_codec = {CODEC_KEY_SET, .size = sizeof(struct key_set)};
const struct codec any_json_codec = {CODEC_JSON, .size = sizeof(json_t *)};
DEFINE_LIST(number_list, &int64_codec);
DEFINE_LIST(text_list, &text_codec);

static json_t *pair_write(const void *value)
{
    const int64_t *pair = value;
    return json_pack("[I,I]", (json_int_t)pair[0], (json_int_t)pair[1]);
}

static void pair_read(const json_t *json, void *out)
{
    for (size_t i = 0; i < 2; i++)
        ((int64_t *)out)[i] = json_integer_value(json_array_get(json, i));
}

const struct custom_codec number_pair = {pair_write, .read = pair_read};

/* An ARRAY, a MAP or a key set of any type. Its bytes are copied in and out. */
struct container {
    struct key_set keys;
    char *items;
    size_t count;
};

static struct container container_load(const struct codec *codec, const void *value)
{
    ARRAY(char) list = {0};
    MAP(char) map = {0};
    if (codec->kind == CODEC_LIST)
        memcpy(&list, value, sizeof list);
    else if (codec->kind == CODEC_MAP || codec->kind == CODEC_KEY_SET)
        memcpy(&map, value, codec->size);
    return (struct container){map.keys, list.items ?: map.values, list.count + map.keys.count};
}

static char *item_at(const struct codec *codec, const struct container *container, size_t i)
{
    return container->items + i * codec->item->size;
}

/* The item under `key`, which is zeros if it is new; for a list, a new last one. */
static void *container_place(const struct codec *codec, void *value, const char *key)
{
    const size_t size = codec->item->size;
    if (codec->kind == CODEC_MAP) {
        MAP(char) map;
        size_t place = 0;
        memcpy(&map, value, sizeof map);
        map.values = map_make_room(&map.keys, map.values, size, key, &place);
        memcpy(value, &map, sizeof map);
        return map.values + place * size;
    }
    ARRAY(char) list;
    memcpy(&list, value, sizeof list);
    if (list.count == list.capacity)
        list.items = xrealloc(list.items, (list.capacity = 2 * list.count + 1) * size);
    list.count++;
    memcpy(value, &list, sizeof list);
    return memset(list.items + (list.count - 1) * size, 0, size);
}

static int64_t number_load(const struct codec *codec, const void *value)
{
    if (codec->size == sizeof(int64_t))
        return *(const int64_t *)value;
    return codec->kind == CODEC_UNSIGNED ? (int64_t) * (const uint32_t *)value
                                         : *(const int *)value;
}

static void number_store(const struct codec *codec, void *out, int64_t number)
{
    if (codec->size == sizeof(int64_t))
        *(int64_t *)out = number;
    else if (codec->kind == CODEC_UNSIGNED)
        *(uint32_t *)out = (uint32_t)MAX(MIN(number, (int64_t)UINT32_MAX), 0);
    else
        *(int *)out = (int)MAX(MIN(number, INT32_MAX), INT32_MIN);
}

/* A table that names the wrong codec for a member would otherwise corrupt memory in silence. */
static bool is_field(const struct field *field)
{
    if (field->member && field->size != field->codec->size)
        abort();
    return field->member != NULL;
}

#define EACH_FIELD(field, codec)                                                                   \
    for (const struct field *field = (codec)->fields; field && is_field(field); field++)

static bool field_is_present(const struct field *field, const char *value)
{
    if (field->flag && (value[field->flag - 1] || !field->flag_only_adds))
        return value[field->flag - 1];
    return !codec_is_empty(field->codec, value + field->offset);
}

static bool companion_is_present(const struct codec *codec, const struct field *field,
                                 const char *value)
{
    for (const struct field *other = codec->fields; field->companion && other->member; other++)
        if (other->offset + 1 == field->companion)
            return field_is_present(other, value);
    return false;
}

bool codec_is_empty(const struct codec *codec, const void *value)
{
    EACH_FIELD(field, codec)
        if (field_is_present(field, value))
            return false;
    if (codec->kind >= CODEC_STRUCT && codec->kind < CODEC_JSON)
        return container_load(codec, value).count == 0;
    const char *bytes = value;
    return !bytes[0] && memcmp(bytes, bytes + 1, codec->size - 1) == 0;
}

/* An item of a list, under its bytes: the same bytes point to the same strings and lists. */
struct written_item {
    const struct codec *codec;
    json_t *json;
    UT_hash_handle hh;
};

/* `written` is NULL unless equal items are to share their JSON. */
static json_t *write_value(const struct codec *codec, const void *value,
                           struct written_item **written);

static json_t *write_fields(const struct codec *codec, const char *value, json_t *object,
                            struct written_item **written)
{
    EACH_FIELD(field, codec) {
        const char *member = value + field->offset;
        if (field->is_flat && (!field->flag || value[field->flag - 1]))
            write_fields(field->codec, member, object, written);
        else if (field->always || field_is_present(field, value) ||
                 companion_is_present(codec, field, value))
            json_object_set_new_nocheck(object, field->key ?: field->member,
                                        field->is_null_if_empty && !field_is_present(field, value)
                                            ? json_null()
                                            : write_value(field->codec, member, written));
    }
    return object;
}

static json_t *write_item(const struct codec *codec, const void *value,
                          struct written_item **written)
{
    if (!written || codec->kind != CODEC_STRUCT)
        return write_value(codec, value, written);
    struct written_item *item = NULL;
    HASH_FIND(hh, *written, value, codec->size, item);
    if (!item || item->codec != codec) {
        item = xmalloc(sizeof *item);
        *item = (struct written_item){codec, .json = write_value(codec, value, written)};
        HASH_ADD_KEYPTR(hh, *written, value, codec->size, item);
    }
    return json_incref(item->json);
}

static json_t *write_items(const struct codec *codec, const void *value,
                           struct written_item **written)
{
    const struct container all = container_load(codec, value);
    json_t *json = codec->kind == CODEC_LIST ? json_array() : json_object();
    for (size_t i = 0; i < all.count; i++) {
        json_t *item =
            codec->item ? write_item(codec->item, item_at(codec, &all, i), written) : json_true();
        AUTO(json) json_t *key = all.keys.count ? json_text(all.keys.items[i]) : NULL;
        if (key)
            json_object_set_new(json, json_string_value(key), item);
        else
            json_array_append_new(json, item);
    }
    return json;
}

static json_t *write_value(const struct codec *codec, const void *value,
                           struct written_item **written)
{
    switch (codec->kind) {
    case CODEC_BOOL:
        return json_boolean(*(const bool *)value);
    case CODEC_SIGNED:
    case CODEC_UNSIGNED:
        return json_integer(number_load(codec, value));
    case CODEC_DOUBLE:
        return json_real(*(const double *)value);
    case CODEC_ENUM: {
        const size_t index = (size_t)number_load(codec, value);
        return json_text(index < codec->name_count ? codec->names[index] : NULL);
    }
    case CODEC_TEXT:
    case CODEC_SHARED:
        return json_text(*(char *const *)value);
    case CODEC_EXACT:
        return *(char *const *)value ? json_exact_string(*(char *const *)value) : json_null();
    case CODEC_STRUCT:
        return write_fields(codec, value, json_object(), written);
    case CODEC_JSON:
        return json_incref(*(json_t *const *)value);
    case CODEC_CUSTOM:
        return codec->custom->write(value);
    default:
        return write_items(codec, value, written);
    }
}

json_t *codec_write(const struct codec *codec, const void *value)
{
    return write_value(codec, value, NULL);
}

char *codec_line(const struct codec *codec, const void *value)
{
    AUTO(json) json_t *json = codec_write(codec, value);
    return json_dumps(json, JSON_COMPACT);
}

static void written_item_free(struct written_item *item)
{
    json_decref(item->json);
    free(item);
}

char *codec_render(const struct codec *codec, const void *value)
{
    struct written_item *written = NULL;
    AUTO(json) json_t *json = write_value(codec, value, &written);
    HASH_RELEASE(written, written_item_free);
    return json_render(json);
}

static void read_fields(const struct codec *codec, const json_t *json, char *out)
{
    EACH_FIELD(field, codec) {
        const json_t *member =
            field->is_flat ? json : json_object_get(json, field->key ?: field->member);
        if (!member || (json_is_null(member) && field->codec->kind < CODEC_JSON))
            continue;
        codec_read(field->codec, member, out + field->offset);
        if (field->flag)
            out[field->flag - 1] |=
                !field->is_flat || !codec_is_empty(field->codec, out + field->offset);
    }
}

static void read_items(const struct codec *codec, const json_t *json, void *out)
{
    const char *key = NULL;
    json_t *item = NULL;
    for (size_t i = 0; codec->kind == CODEC_LIST && i < json_array_size(json); i++)
        codec_read(codec->item, json_array_get(json, i), container_place(codec, out, NULL));
    json_object_foreach(codec->kind == CODEC_LIST ? NULL : (json_t *)json, key, item) {
        if (codec->item)
            codec_read(codec->item, item, container_place(codec, out, key));
        else
            key_set_add(out, key);
    }
}

static char *read_string(const struct codec *codec, const json_t *json)
{
    AUTO(text) struct text text = {0};
    if (!json_read_exact(json, &text))
        return NULL;
    const bool holds_nul = strlen(text.bytes) < text.length;
    return holds_nul && codec->kind != CODEC_EXACT ? spelt_lines(text.bytes, text.length)
                                                   : text_take(&text);
}

void codec_read(const struct codec *codec, const json_t *json, void *out)
{
    switch (codec->kind) {
    case CODEC_BOOL:
        *(bool *)out = json_is_true(json);
        break;
    case CODEC_SIGNED:
    case CODEC_UNSIGNED:
        number_store(codec, out, json_integer_value(json));
        break;
    case CODEC_DOUBLE:
        *(double *)out = json_number_value(json);
        break;
    case CODEC_ENUM: {
        AUTO(free) char *name = read_string(codec, json);
        for (size_t i = 0; name && i < codec->name_count; i++)
            if (codec->names[i] && strcmp(codec->names[i], name) == 0)
                number_store(codec, out, (int64_t)i);
        break;
    }
    case CODEC_TEXT:
    case CODEC_EXACT:
        *(char **)out = read_string(codec, json);
        break;
    case CODEC_SHARED: {
        /* Nearly every one is there already, and needs no copy. */
        const char *string = json_string_value(json);
        const bool is_whole = string && strlen(string) == json_string_length(json);
        AUTO(free) char *other = is_whole ? NULL : read_string(codec, json);
        *(const char **)out = shared_string(is_whole ? string : other);
        break;
    }
    case CODEC_STRUCT:
        read_fields(codec, json, out);
        break;
    case CODEC_JSON:
        *(json_t **)out = json_incref((json_t *)json);
        break;
    case CODEC_CUSTOM:
        codec->custom->read(json, out);
        break;
    default:
        read_items(codec, json, out);
    }
}

static bool is_string(const struct codec *codec)
{
    return codec->kind == CODEC_TEXT || codec->kind == CODEC_EXACT;
}

static bool is_container(const struct codec *codec)
{
    return codec->item || codec->kind == CODEC_KEY_SET;
}

/* `total` is zeros. */
static void copy_into(const struct codec *codec, void *total, const void *more)
{
    codec_own(codec, memcpy(total, more, codec->size));
}

static void add_items(const struct codec *codec, void *total, const struct container *more)
{
    for (size_t i = 0; i < more->count; i++) {
        const char *key = more->keys.count ? more->keys.items[i] : NULL;
        const size_t before = container_load(codec, total).count;
        if (!codec->item) {
            key_set_add(total, key);
            continue;
        }
        void *place = container_place(codec, total, key);
        const bool is_new = container_load(codec, total).count > before;
        (is_new ? copy_into : codec_add)(codec->item, place, item_at(codec, more, i));
    }
}

void codec_own(const struct codec *codec, void *value)
{
    EACH_FIELD(field, codec)
        codec_own(field->codec, (char *)value + field->offset);
    if (is_string(codec))
        *(char **)value = string_copy(*(char **)value);
    if (codec->kind == CODEC_SHARED)
        *(const char **)value = shared_string(*(const char **)value);
    if (codec->kind == CODEC_JSON)
        json_incref(*(json_t **)value);
    if (codec->custom && codec->custom->own)
        codec->custom->own(value);
    if (is_container(codec)) {
        const struct container shared = container_load(codec, value);
        add_items(codec, memset(value, 0, codec->size), &shared);
    }
}

static void keep_first(const struct codec *codec, void *total, const void *more)
{
    if (!codec_is_empty(codec, total))
        return;
    codec_release(codec, total);
    copy_into(codec, total, more);
}

void codec_add(const struct codec *codec, void *total, const void *more)
{
    EACH_FIELD(field, codec) {
        (field->is_kept ? keep_first : codec_add)(field->codec, (char *)total + field->offset,
                                                  (const char *)more + field->offset);
        if (field->flag)
            ((bool *)total)[field->flag - 1] |= ((const bool *)more)[field->flag - 1];
    }
    if (codec->kind == CODEC_SIGNED || codec->kind == CODEC_UNSIGNED) {
        number_store(codec, total, count_add(number_load(codec, total), number_load(codec, more)));
    } else if (is_container(codec)) {
        const struct container added = container_load(codec, more);
        add_items(codec, total, &added);
    } else if (codec->kind != CODEC_STRUCT) {
        keep_first(codec, total, more);
    }
}

void codec_spell_out(const struct codec *codec, void *value, bool is_block)
{
    const struct container all = container_load(codec, value);
    EACH_FIELD(field, codec)
        codec_spell_out(field->codec, (char *)value + field->offset, field->is_block);
    for (size_t i = 0; codec->item && i < all.count; i++)
        codec_spell_out(codec->item, item_at(codec, &all, i), is_block);
    const bool is_text = codec->kind == CODEC_TEXT || codec->kind == CODEC_SHARED;
    const char *string = is_text ? *(const char **)value : NULL;
    if (!string || is_plain_ascii(string))
        return;
    AUTO(free) char *spelt = is_block ? spelt_lines(string, strlen(string)) : spelt_line(string);
    codec_release(codec, value);
    copy_into(codec, value, &spelt);
}

void codec_release(const struct codec *codec, void *value)
{
    struct container all = container_load(codec, value);
    EACH_FIELD(field, codec)
        codec_release(field->codec, (char *)value + field->offset);
    for (size_t i = 0; codec->item && i < all.count; i++)
        codec_release(codec->item, item_at(codec, &all, i));
    free(is_string(codec) ? *(char **)value : all.items);
    auto_key_set(&all.keys);
    if (codec->kind == CODEC_SHARED)
        shared_string_drop(*(const char **)value);
    if (codec->kind == CODEC_JSON)
        auto_json(value);
    if (codec->custom && codec->custom->release)
        codec->custom->release(value);
    memset(value, 0, codec->size);
}

char *string_copy(const char *string)
{
    return string ? xstrdup(string) : NULL;
}

char *string_copy_unless_empty(const char *string)
{
    return string && *string ? xstrdup(string) : NULL;
}

text_list list_of_words(const char *const *words)
{
    text_list list = {0};
    for (; words && *words; words++)
        ARRAY_PUSH(list, xstrdup(*words));
    return list;
}

char **words_of_list(const text_list *list)
{
    char **words = xcalloc(list->count + 1, sizeof *words);
    for (size_t i = 0; i < list->count; i++)
        words[i] = xstrdup(list->items[i] ?: "");
    return words;
}
