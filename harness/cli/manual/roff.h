/* The pieces of a man page. Text goes in as it is, and is escaped here. */
#pragma once

#include "inject/base/text.h"

/* The title and the NAME section. */
void roff_begin(struct text *page, const char *name, int section, const char *summary);
void roff_heading(struct text *page, const char *macro, const char *title);
/* A heading starts one by itself. */
void roff_new_paragraph(struct text *page);
/* A line to be shown letter for letter, between .EX and .EE. */
void roff_literal(struct text *page, const char *line);
/* An empty line starts a paragraph. `code`, *emphasis* and [links](page.md) are as in Markdown. */
void roff_paragraphs(struct text *page, const char *lines);
/* Whole lines. */
void roff_example(struct text *page, const char *lines);
