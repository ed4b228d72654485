#include "mplscp/config/table-name.h"

#include <ctype.h>
#include <glob.h>
#include <stdio.h>
#include <string.h>

#include "mplscp/config/route.h"
#include "mplscp/config/words.h"

static bool find_in_file(const char *path, const char *name, uint32_t *table)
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
        found = words.next != NULL && strcmp(words.next, name) == 0 &&
                number_parse(number, "table", 1, UINT32_MAX, table, &ignored);
    }
    fclose(file);
    return found;
}

static bool find_by_name(const char *name, uint32_t *table)
{
    glob_t files;
    bool found = false;

    if (glob("{/etc,/usr/share}/iproute2/rt_tables{,.d/*.conf}", GLOB_BRACE, NULL, &files) == 0)
        for (size_t i = 0; !found && i < files.gl_pathc; i++)
            found = find_in_file(files.gl_pathv[i], name, table);
    globfree(&files);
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
    if (find_by_name(word, table))
        return true;
    return complain(problem,
                    "unknown table \"%.64s\"; allowed: 1 to %u, main, or a name in "
                    "/etc/iproute2/rt_tables",
                    word, UINT32_MAX);
}
