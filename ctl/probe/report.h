/* What ping and trace find: lines as it comes, or one JSON object at the end. */
#ifndef CTL_PROBE_REPORT_H
#define CTL_PROBE_REPORT_H

#include <json.h>

#include "ctl/probe/prober.h"

/* Starts the document and its array `list`, and prints the heading. */
void report_start(const struct invocation *invocation, const struct path *path, const char *title,
                  const char *list);
json_object *report_document(void);

/* A new object at the end of the array. It lasts until the next. */
json_object *report_item(void);

/* Text, which --json leaves out. */
void report_say(const char *format, ...) PRINTF_LIKE(1);

/*
 * Each sets a key and says the value with `format`, unless that is NULL.
 * What is empty or negative is null, and is not said.
 */
void report_text(json_object *object, const char *key, const char *format, const char *text);
void report_address(json_object *object, const char *key, const char *format,
                    const struct address *address);
void report_labels(json_object *object, const char *format, const struct label_stack *labels);
void report_number(json_object *object, const char *key, const char *format, int64_t number);
void report_time(json_object *object, const char *key, const char *format, int64_t microseconds);

/* The words for a reply's return code. */
const char *report_meaning(const struct echo_message *reply);

/* The return code and the time. */
void report_answer(json_object *object, const struct answer *answer);

/* Names the usual causes, when no request at all was answered. */
void report_no_reply(void);

/* Returns the exit status. */
int report_end(bool egress_answered);

#endif
