/* Lists of words and of named values. They borrow their strings. */
#pragma once

#include "inject/base/memory.h"

#include <stdbool.h>

/* Ends with NULL, once anything was added. */
struct word_list {
    const char **items;
    size_t count;
};

void word_list_add(struct word_list *list, const char *word);
/* `words` ends with NULL. */
void word_list_add_all(struct word_list *list, const char *const *words);
bool word_is_among(const char *word, const char *const *words);

/* Frees a list that ends with NULL, and its words. */
void auto_words(char ***words);

struct setting {
    const char *name;
    const char *value; /* NULL for an option that is a switch */
    bool repeats;      /* an option that may be given several times */
};

typedef ARRAY(struct setting) setting_list;

/* The first of that name, or NULL. */
struct setting *setting_find(const setting_list *list, const char *name);
/* Takes the place of an earlier one of its name, unless it repeats. */
void setting_put(setting_list *list, struct setting setting);
