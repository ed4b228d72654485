#include "mplscp/config/ip-names.h"

#include <ctype.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mplscp/config/route.h"
#include "mplscp/config/words.h"

enum {
    ECN_BITS = 3,
};

static bool find_in_file(const char *path, const char *name, uint32_t max, uint32_t *value)
{
    FILE *file = fopen(path, "re");
    struct problem ignored;
    char line[512];
    bool found = false;

    if (file == NULL)
        return false;
    while (!found && fgets(line, sizeof(line), file) != NULL) {
        struct words words;
        const char *number;

        words_start(&words, line);
        number = words_take(&words);
        if (words.next != NULL && strcmp(words.next, name) == 0)
            found = number_parse(number, name, 0, max, value, &ignored);
    }
    fclose(file);
    return found;
}

static bool find_by_name(const char *list, const char *name, uint32_t max, uint32_t *value)
{
    static const char *const places[][2] = {
        {"/etc", ""}, {"/etc", ".d/*.conf"}, {"/usr/share", ""}, {"/usr/share", ".d/*.conf"}};
    bool found = false;

    for (size_t place = 0; !found && place < COUNT_OF(places); place++) {
        glob_t files = {0};
        char pattern[64];

        snprintf(pattern, sizeof(pattern), "%s/iproute2/%s%s", places[place][0], list,
                 places[place][1]);
        if (glob(pattern, 0, NULL, &files) == 0)
            for (size_t i = 0; !found && i < files.gl_pathc; i++)
                found = find_in_file(files.gl_pathv[i], name, max, value);
        globfree(&files);
    }
    return found;
}

bool table_parse(const char *word, uint32_t *table, struct problem *problem)
{
    if (isdigit((unsigned char)word[0]))
        return number_parse(word, "table", 1, UINT32_MAX, table, problem);
    if (strcasecmp(word, "main") == 0) {
        *table = ROUTE_TABLE_MAIN;
        return true;
    }
    if (find_by_name("rt_tables", word, UINT32_MAX, table) && *table != 0)
        return true;
    return complain(problem,
                    "unknown table \"%.64s\"; allowed: 1 to %u, main, or a name in "
                    "/etc/iproute2/rt_tables",
                    word, UINT32_MAX);
}

static bool realm_parse(const char *word, uint32_t max, uint32_t *realm, struct problem *problem)
{
    *realm = 0;
    if (isdigit((unsigned char)word[0]))
        return number_parse(word, "realm", 0, max, realm, problem);
    if (find_by_name("rt_realms", word, UINT16_MAX, realm) || strcmp(word, "unknown") == 0)
        return true;
    return complain(problem,
                    "unknown realm \"%.64s\"; allowed: 0 to %u, or a name in "
                    "/etc/iproute2/rt_realms",
                    word, UINT16_MAX);
}

bool realms_parse(const char *word, uint32_t *realms, struct problem *problem)
{
    const char *slash = strchr(word, '/');
    char first[64] = "";
    uint32_t from;

    if (slash == NULL)
        return realm_parse(word, UINT32_MAX, realms, problem);
    text_append(first, sizeof(first), "%.*s", (int)(slash - word), word);
    if (!realm_parse(first, UINT16_MAX, &from, problem))
        return false;
    if (!realm_parse(slash + 1, UINT16_MAX, realms, problem))
        return false;
    *realms |= from << 16;
    return true;
}

bool dsfield_parse(const char *word, uint8_t *dsfield, struct problem *problem)
{
    char *end;
    unsigned long number = strtoul(word, &end, 16);
    bool known = isxdigit((unsigned char)word[0]) && *end == '\0';
    uint32_t named;

    if (!isdigit((unsigned char)word[0]) && find_by_name("rt_dsfield", word, UINT8_MAX, &named)) {
        number = named;
        known = true;
    }
    if (!known || number > UINT8_MAX || (number & ECN_BITS) != 0)
        return complain(problem,
                        "bad tos \"%.64s\"; allowed: hexadecimal 0x00 to 0xfc in steps of 4, or a "
                        "name in /etc/iproute2/rt_dsfield",
                        word);
    *dsfield = (uint8_t)number;
    return true;
}
