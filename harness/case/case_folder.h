/* Finds the case files in a folder. */
#pragma once

#include "harness/base/tree.h"

/*
 * Adds, in order of name, each *.case.json, and each other *.json that holds a case. It passes over
 * hidden names, and follows no link to a folder.
 */
int case_folder_list(const char *folder, bool recursive, text_list *paths, struct error *err);
