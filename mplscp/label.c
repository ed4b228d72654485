/* Parses and prints label stacks, and reads and writes their entries. */
#include "mplscp/label.h"

#include <ctype.h>
#include <string.h>

#include "mplscp/wire.h"

static const char *const reserved_names[] = {
    [LABEL_IPV4_NULL] = "ipv4-explicit-null",
    [LABEL_ROUTER_ALERT] = "router-alert",
    [LABEL_IPV6_NULL] = "ipv6-explicit-null",
    [LABEL_IMPLICIT_NULL] = "implicit-null",
};

struct label_entry label_entry_read(const uint8_t *at)
{
    return (struct label_entry){
        .label = get32(at) >> LABEL_SHIFT,
        .traffic_class = get32(at) >> LABEL_CLASS_SHIFT & LABEL_CLASS_MAX,
        .bottom = at[2] & 1,
        .ttl = at[3],
    };
}

void label_entry_write(uint8_t *at, struct label_entry entry)
{
    put32(at, entry.label << LABEL_SHIFT | (uint32_t)entry.traffic_class << LABEL_CLASS_SHIFT |
                  (entry.bottom ? LABEL_BOTTOM_BIT : 0U) | entry.ttl);
}

static bool outgoing_label_parse(const char *word, uint32_t *label, struct problem *problem)
{
    for (uint32_t i = 0; i < COUNT_OF(reserved_names); i++) {
        if (strcasecmp(word, reserved_names[i]) == 0) {
            *label = i;
            return true;
        }
    }
    if (number_parse(word, "label", 0, LABEL_LAST, label, problem)) {
        if (*label <= LABEL_IMPLICIT_NULL || *label >= LABEL_FIRST)
            return true;
    } else if (word[0] == '0' && isdigit((unsigned char)word[1])) {
        return false;
    }
    return complain(problem,
                    "bad label \"%.64s\"; allowed: %d to %d, ipv4-explicit-null (0), "
                    "router-alert (1), ipv6-explicit-null (2) or implicit-null (3)",
                    word, LABEL_FIRST, LABEL_LAST);
}

static bool check_reserved_places(const char *word, struct label_stack *stack,
                                  struct problem *problem)
{
    if (stack->labels[stack->depth - 1] == LABEL_ROUTER_ALERT)
        return complain(problem,
                        "\"%.64s\" ends in Router Alert (1), which is allowed only above "
                        "another label",
                        word);
    for (uint32_t i = 0; i < stack->depth; i++) {
        if (stack->labels[i] != LABEL_IMPLICIT_NULL)
            continue;
        if (stack->depth > 1)
            return complain(problem,
                            "\"%.64s\" holds implicit-null (3), which means no label and "
                            "is allowed only alone",
                            word);
        *stack = (struct label_stack){0};
    }
    return true;
}

bool label_stack_parse(const char *word, struct label_stack *stack, struct problem *problem)
{
    *stack = (struct label_stack){0};
    for (const char *at = word;; at++) {
        size_t length = strcspn(at, "/");
        char part[65] = "";

        if (stack->depth == LABEL_STACK_MAX)
            return complain(problem, "too many labels in \"%.64s...\"; allowed: at most %d", word,
                            LABEL_STACK_MAX);
        memcpy(part, at, smaller(length, sizeof(part) - 1));
        if (length >= sizeof(part))
            part[sizeof(part) - 2] = '~'; /* what was cut short must not read as a number */
        if (!outgoing_label_parse(part, &stack->labels[stack->depth++], problem))
            return false;
        at += length;
        if (*at == '\0')
            return check_reserved_places(word, stack, problem);
    }
}

void label_stack_append(char *out, size_t size, const struct label_stack *stack)
{
    if (stack->depth == 0)
        text_append(out, size, "%s", reserved_names[LABEL_IMPLICIT_NULL]);
    for (uint32_t i = 0; i < stack->depth; i++)
        text_append(out, size, "%s%u", i > 0 ? "/" : "", stack->labels[i]);
}

size_t label_stack_write(uint8_t *at, const struct label_stack *stack, uint8_t ttl, bool bottom)
{
    for (size_t i = 0; i < stack->depth; i++) {
        struct label_entry entry = {
            .label = stack->labels[i],
            .bottom = bottom && i + 1 == stack->depth,
            .ttl = ttl,
        };

        label_entry_write(at + i * LABEL_ENTRY_SIZE, entry);
    }
    return (size_t)stack->depth * LABEL_ENTRY_SIZE;
}

size_t label_stack_length(const uint8_t *at, size_t length)
{
    length = smaller(length, LABEL_DEPTH_MAX * LABEL_ENTRY_SIZE);
    for (size_t end = LABEL_ENTRY_SIZE; end <= length; end += LABEL_ENTRY_SIZE)
        if (label_entry_read(at + end - LABEL_ENTRY_SIZE).bottom)
            return end;
    return 0;
}

bool label_stack_read(const uint8_t *at, size_t length, struct label_stack *stack)
{
    if (length % LABEL_ENTRY_SIZE != 0 || length / LABEL_ENTRY_SIZE > LABEL_STACK_MAX)
        return false;
    stack->depth = (uint32_t)(length / LABEL_ENTRY_SIZE);
    for (size_t i = 0; i < stack->depth; i++)
        stack->labels[i] = label_entry_read(at + i * LABEL_ENTRY_SIZE).label;
    return true;
}
