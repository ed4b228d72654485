#include "mplscp/config/metrics.h"

#include <ctype.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(METRIC_LOCKS == (int)RTAX_LOCK && METRIC_MTU == (int)RTAX_MTU &&
                   METRIC_CONGESTION_CONTROL == (int)RTAX_CC_ALGO,
               "these are the kernel's numbers");

enum {
    FEATURE_ECN = 0x01,
    FEATURE_USEC_TIMESTAMPS = 0x10, /* since Linux 6.7 */
    FEATURES_ALL = 0x1f,
};

enum notation {
    AS_NUMBER,
    AS_TIME,
    AS_FEATURES,
    AS_NAME,
};

/* Each max is the largest value that the kernel stores without clamping it. */
static const struct metric_syntax {
    const char *keyword;
    uint32_t max;
    enum notation notation;
    uint32_t units_per_ms;
    uint32_t min; /* 0, which means unset, is allowed too */
    bool always_locked;
} syntaxes[METRIC_SLOTS] = {
    [RTAX_MTU] = {"mtu", .max = 65520, .min = 68}, /* RFC 791's least */
    [RTAX_WINDOW] = {"window", .max = UINT32_MAX},
    [RTAX_RTT] = {"rtt", .notation = AS_TIME, .units_per_ms = 8},
    [RTAX_RTTVAR] = {"rttvar", .notation = AS_TIME, .units_per_ms = 4},
    [RTAX_SSTHRESH] = {"ssthresh", .max = UINT32_MAX},
    [RTAX_CWND] = {"cwnd", .max = UINT32_MAX},
    [RTAX_ADVMSS] = {"advmss", .max = 65495},
    [RTAX_REORDERING] = {"reordering", .max = UINT32_MAX},
    [RTAX_HOPLIMIT] = {"hoplimit", .max = UINT8_MAX},
    [RTAX_INITCWND] = {"initcwnd", .max = UINT32_MAX},
    [RTAX_FEATURES] = {"features", .notation = AS_FEATURES},
    [RTAX_RTO_MIN] = {"rto_min", .notation = AS_TIME, .units_per_ms = 1, .always_locked = true},
    [RTAX_INITRWND] = {"initrwnd", .max = UINT32_MAX},
    [RTAX_QUICKACK] = {"quickack", .max = 1},
    [RTAX_CC_ALGO] = {"congctl", .notation = AS_NAME},
    [RTAX_FASTOPEN_NO_COOKIE] = {"fastopen_no_cookie", .max = 1},
};

const char *metric_keyword(unsigned int metric)
{
    return syntaxes[metric].keyword;
}

static bool take_number(const struct metric_syntax *syntax, struct words *words, uint32_t *value,
                        struct problem *problem)
{
    if (words_take_keyword(words, "0"))
        return true;
    return number_parse(words_take(words), syntax->keyword, syntax->min, syntax->max, value,
                        problem);
}

/* Multiplies the decimal fraction by scale and rounds up, as ip does, without floating point. */
static uint64_t scale_fraction(const char *digits, size_t count, uint32_t scale)
{
    uint64_t scaled = 0;
    bool inexact = false;

    for (size_t i = 0; i < count; i++) {
        scale /= 10;
        scaled += (uint64_t)(digits[i] - '0') * scale;
        inexact |= scale == 0 && digits[i] != '0';
    }
    return scaled + inexact;
}

static bool take_time(const struct metric_syntax *syntax, struct words *words, uint32_t *value,
                      struct problem *problem)
{
    const char *word = words_take(words);
    size_t whole_digits = strspn(word, "0123456789");
    const char *fraction = word + whole_digits + (word[whole_digits] == '.');
    size_t fraction_digits = strspn(fraction, "0123456789");
    const char *unit = fraction + fraction_digits;
    uint32_t ms_per_unit = keyword_is_among(unit, "s|sec|secs")      ? 1000
                           : keyword_is_among(unit, "ms|msec|msecs") ? 1
                                                                     : 0;
    bool octal = word[0] == '0' && whole_digits > 1;
    uint64_t time = strtoull(word, NULL, 10);

    /* A bare number is in the kernel's own units. */
    if (isdigit((unsigned char)word[0]) && word[strspn(word, "0123456789abcdefxABCDEFX")] == '\0')
        return number_parse(word, syntax->keyword, 0, UINT32_MAX, value, problem);
    if (ms_per_unit != 0 && whole_digits + fraction_digits > 0 && !octal && time <= UINT32_MAX) {
        time = time * ms_per_unit + scale_fraction(fraction, fraction_digits, ms_per_unit);
        *value = (uint32_t)(time * syntax->units_per_ms);
        if (time <= UINT32_MAX / syntax->units_per_ms)
            return true;
    }
    return complain(problem, "bad %s \"%.64s\"; allowed: a time such as 200ms or 1.5s, up to %ums",
                    syntax->keyword, word, UINT32_MAX / syntax->units_per_ms);
}

/* ip prints features that it has no name for as a hexadecimal number. */
static bool take_features(struct words *words, uint32_t *features, struct problem *problem)
{
    for (bool any = false;; any = true) {
        uint32_t bits;

        if (words_take_keyword(words, "ecn")) {
            bits = FEATURE_ECN;
        } else if (words_take_keyword(words, "tcp_usec_ts")) {
            bits = FEATURE_USEC_TIMESTAMPS;
        } else if (words->next != NULL && strncmp(words->next, "0x", 2) == 0) {
            if (!number_parse(words_take(words), "features", 0, FEATURES_ALL, &bits, problem))
                return false;
        } else if (any) {
            return true;
        } else {
            return complain(problem, "bad features \"%.64s\"; allowed: ecn, tcp_usec_ts",
                            words->next);
        }
        *features |= bits;
    }
}

static bool take_name(struct words *words, struct metrics *metrics, struct problem *problem)
{
    const char *name = words_take(words);
    size_t length = 0;

    while (isalnum((unsigned char)name[length]) || name[length] == '_' || name[length] == '-' ||
           name[length] == '.')
        length++;
    if (name[length] != '\0' || length >= sizeof(metrics->congestion_control))
        return complain(problem,
                        "bad congctl \"%.64s\"; allowed: a name of up to %zu letters, digits and "
                        "_ - . such as cubic",
                        name, sizeof(metrics->congestion_control) - 1);
    memcpy(metrics->congestion_control, name, length);
    return true;
}

bool metric_parse(unsigned int metric, struct words *words, struct metrics *metrics,
                  struct problem *problem)
{
    const struct metric_syntax *syntax = &syntaxes[metric];

    if (words_take_keyword(words, "lock") || syntax->always_locked)
        metrics->values[METRIC_LOCKS] |= 1U << metric;
    if (words->next == NULL)
        return complain(problem, "\"%s\" needs %s after it", syntax->keyword,
                        syntax->notation == AS_NUMBER ? "a number"
                        : syntax->notation == AS_TIME ? "a time"
                                                      : "a name");
    switch (syntax->notation) {
    case AS_TIME:
        return take_time(syntax, words, &metrics->values[metric], problem);
    case AS_FEATURES:
        return take_features(words, &metrics->values[metric], problem);
    case AS_NAME:
        return take_name(words, metrics, problem);
    default:
        return take_number(syntax, words, &metrics->values[metric], problem);
    }
}

static void append_features(char *out, size_t size, uint32_t features)
{
    if (features == 0 || (features & ~(uint32_t)(FEATURE_ECN | FEATURE_USEC_TIMESTAMPS)) != 0)
        text_append(out, size, " 0x%x", features);
    else
        text_append(out, size, "%s%s", features & FEATURE_ECN ? " ecn" : "",
                    features & FEATURE_USEC_TIMESTAMPS ? " tcp_usec_ts" : "");
}

void metrics_append(char *out, size_t size, const struct metrics *metrics)
{
    for (unsigned int metric = METRIC_MTU; metric < METRIC_SLOTS; metric++) {
        const struct metric_syntax *syntax = &syntaxes[metric];
        bool locked = metrics->values[METRIC_LOCKS] & 1U << metric;
        uint32_t value = metrics->values[metric];

        if (syntax->notation == AS_NAME ? metrics->congestion_control[0] == '\0'
                                        : value == 0 && !locked)
            continue;
        text_append(out, size, " %s%s", syntax->keyword,
                    locked && !syntax->always_locked ? " lock" : "");
        if (syntax->notation == AS_NAME)
            text_append(out, size, " %.15s", metrics->congestion_control);
        else if (syntax->notation == AS_FEATURES)
            append_features(out, size, value);
        else if (syntax->notation == AS_TIME && value % syntax->units_per_ms == 0)
            text_append(out, size, " %ums", value / syntax->units_per_ms);
        else
            text_append(out, size, " %u", value);
    }
}
