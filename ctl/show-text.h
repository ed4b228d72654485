/* The JSON of `show`, for people: what is unset or zero is left out. */
#ifndef CTL_SHOW_TEXT_H
#define CTL_SHOW_TEXT_H

#include <json.h>

void show_text(json_object *document);

/* A header, and one line for each link. */
void show_brief(json_object *document);

#endif
