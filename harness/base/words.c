#include "harness/base/words.h"

#include <string.h>

void word_list_add(struct word_list *list, const char *word)
{
    list->items = xrealloc(list->items, (list->count + 2) * sizeof *list->items);
    list->items[list->count++] = word;
    list->items[list->count] = NULL;
}

void word_list_add_all(struct word_list *list, const char *const *words)
{
    for (; *words; words++)
        word_list_add(list, *words);
}

bool word_is_among(const char *word, const char *const *words)
{
    while (*words && strcmp(*words, word) != 0)
        words++;
    return *words != NULL;
}

struct setting *setting_find(const setting_list *list, const char *name)
{
    for (EACH_ITEM(setting, *list))
        if (strcmp(setting->name, name) == 0)
            return setting;
    return NULL;
}

void setting_put(setting_list *list, struct setting setting)
{
    struct setting *earlier = setting.repeats ? NULL : setting_find(list, setting.name);
    if (earlier)
        *earlier = setting;
    else
        ARRAY_PUSH(*list, setting);
}

void auto_words(char ***words)
{
    for (char **word = *words; word && *word; word++)
        free(*word);
    free(STEAL(*words));
}
