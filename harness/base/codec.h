/*
 * How a struct is written as JSON, read back, copied, added up and freed, from one table of its
 * fields. Code works on the struct, so a misspelt name does not compile.
 *
 *   struct tried { char *call; int64_t runs; text_list notes; };
 *   DECLARE_CODEC(tried);                                          in the header
 *   DEFINE_CODEC(tried, FIELD(tried, call), FIELD(tried, runs, .always = true),
 *                FIELD_AS(tried, notes, LIST_OF(&exact_codec)));   in the source
 *
 * A value starts as zeros, and owns its strings, lists and maps. Members without a field are copied
 * as they are, and never freed. Reading never fails: what is absent or of another type stays zero.
 */
#pragma once

#include "harness/base/json.h"
#include "harness/base/map.h"
#include "harness/base/shared_string.h"

enum codec_kind {
    CODEC_BOOL,
    CODEC_SIGNED,
    CODEC_UNSIGNED,
    CODEC_DOUBLE,
    CODEC_ENUM,
    CODEC_TEXT,   /* a string for people, as json_text writes it */
    CODEC_EXACT,  /* a string to read back, as json_exact writes it */
    CODEC_SHARED, /* as CODEC_TEXT, but held by shared_string */
    CODEC_STRUCT,
    CODEC_LIST, /* an ARRAY */
    CODEC_MAP,
    CODEC_KEY_SET, /* written as an object whose values are true */
    CODEC_JSON,    /* a json_t pointer to what has no fixed form */
    CODEC_CUSTOM,
};

/* For a format that no table describes. `own` and `release` may be NULL. */
struct custom_codec {
    json_t *(*write)(const void *value); /* NULL leaves the field out */
    void (*read)(const json_t *json, void *out);
    void (*own)(void *value); /* turns a shallow copy into a deep one */
    void (*release)(void *value);
};

struct codec {
    enum codec_kind kind;
    size_t size;
    const struct field *fields; /* up to one without a member */
    const struct codec *item;   /* of a list or a map */
    const char *const *names;   /* of an enum, by value; a value with none is written as null */
    size_t name_count;
    const struct custom_codec *custom;
};

struct field {
    const char *member;
    size_t offset, size;
    const struct codec *codec;
    const char *key;       /* where it is not the member's name */
    bool always;           /* otherwise it is left out while it is zero or empty */
    bool is_flat;          /* a struct whose fields stand in the outer object */
    bool is_kept;          /* codec_add keeps the first value that is set */
    bool is_block;         /* its text may be shown on several lines */
    bool is_null_if_empty; /* in place of 0, [] or {} */
    size_t flag;           /* see ONLY_IF */
    bool flag_only_adds;   /* see EVEN_EMPTY_IF */
    size_t companion;      /* see ALWAYS_WITH */
};

extern const struct codec bool_codec, int_codec, int64_codec, uint32_codec, uint64_codec,
    double_codec;
extern const struct codec text_codec, exact_codec, shared_codec, key_set_codec, any_json_codec;
/* For a struct of two 64-bit numbers, as [first, second]. */
extern const struct custom_codec number_pair;

/* clang-format off */
#define LIST_OF(codec_) (&(const struct codec){CODEC_LIST, sizeof(ARRAY(char)), .item = (codec_)})
#define MAP_OF(codec_) (&(const struct codec){CODEC_MAP, sizeof(counter_map), .item = (codec_)})
#define ENUM_OF(names_) \
    (&(const struct codec){CODEC_ENUM, sizeof(int), .names = (names_), .name_count = COUNT_OF(names_)})

#define FIELD_AS(type, member_, codec_, ...) \
    {#member_, offsetof(struct type, member_), sizeof(((struct type *)0)->member_), \
     .codec = (codec_), __VA_ARGS__}
/* For a member whose type says how it is written. */
#define FIELD(type, member, ...) \
    FIELD_AS(type, member, \
             _Generic(((struct type *)0)->member, bool: &bool_codec, int: &int_codec, \
                      int64_t: &int64_codec, uint32_t: &uint32_codec, uint64_t: &uint64_codec, \
                      double: &double_codec, char *: &text_codec, struct key_set: &key_set_codec, \
                      counter_map: MAP_OF(&int64_codec), text_list: &text_list_codec, \
                      number_list: &number_list_codec), \
             __VA_ARGS__)
/* The field is written exactly when this bool is set, and reading it sets the bool. */
#define ONLY_IF(type, member) .flag = offsetof(struct type, member) + 1
/* The same, but a value that is not empty needs no flag. */
#define EVEN_EMPTY_IF(type, member) ONLY_IF(type, member), .flag_only_adds = true
/* The field is written, though empty, whenever that other field is. */
#define ALWAYS_WITH(type, member) .companion = offsetof(struct type, member) + 1

#define DEFINE_CODEC(type, ...) \
    const struct codec type##_codec = {CODEC_STRUCT, sizeof(struct type), \
                                       .fields = (const struct field[]){__VA_ARGS__, {0}}}
#define DEFINE_LIST(name, item_codec) \
    const struct codec name##_codec = {CODEC_LIST, sizeof(name), .item = (item_codec)}

/* Declares TYPE_codec, and the typed forms of the functions below. */
#define DECLARE_CODEC(type) DECLARE_CODEC_OF(type, struct type)
#define DECLARE_LIST(name, item) typedef ARRAY(item) name; DECLARE_CODEC_OF(name, name)
#define DECLARE_CODEC_OF(name, type) \
    extern const struct codec name##_codec; \
    __attribute__((unused)) static inline void auto_##name(type *value) \
    { codec_release(&name##_codec, value); } \
    __attribute__((unused)) static inline type name##_copy(const type *value) \
    { type copy = *value; codec_own(&name##_codec, &copy); return copy; } \
    __attribute__((unused)) static inline void name##_sum(type *total, const type *more) \
    { codec_add(&name##_codec, total, more); } \
    __attribute__((unused)) static inline json_t *name##_to_json(const type *value) \
    { return codec_write(&name##_codec, value); } \
    __attribute__((unused)) static inline type name##_from_json(const json_t *json) \
    { type value = {0}; codec_read(&name##_codec, json, &value); return value; } \
    extern const struct codec name##_codec
/* clang-format on */

json_t *codec_write(const struct codec *codec, const void *value);
/*
 * As json_render gives it. Equal items are built once: stacks share most of their frames, and an
 * object for each would take hundreds of megabytes in a large sweep.
 */
char *codec_render(const struct codec *codec, const void *value);
/* On one line, without its break. */
char *codec_line(const struct codec *codec, const void *value);
/* `out` is zeros. */
void codec_read(const struct codec *codec, const json_t *json, void *out);
/* Turns a shallow copy into a deep one. */
void codec_own(const struct codec *codec, void *value);
/* Numbers add up, truths are joined by "or", lists grow and maps merge; the rest is kept if set. */
void codec_add(const struct codec *codec, void *total, const void *more);
bool codec_is_empty(const struct codec *codec, const void *value);
/* Leaves each string that is for people printable, and of one line unless its field is a block. */
void codec_spell_out(const struct codec *codec, void *value, bool is_block);
/* Leaves zeros. */
void codec_release(const struct codec *codec, void *value);

/* A string for a member. Both give NULL for NULL, and the second also for "". */
char *string_copy(const char *string);
char *string_copy_unless_empty(const char *string);

DECLARE_LIST(number_list, int64_t);
DECLARE_LIST(text_list, char *);

/* Copies between that and a list that ends with NULL, which may itself be NULL. See auto_words. */
text_list list_of_words(const char *const *words);
char **words_of_list(const text_list *list);
