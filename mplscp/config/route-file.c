#include "mplscp/config/route-file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "mplscp/config/ip-command.h"
#include "mplscp/config/line-reader.h"

bool route_listener_tell(const struct route_listener *listener, enum route_verdict verdict,
                         struct place place, const struct problem *problem)
{
    char message[PLACE_TEXT_SIZE + sizeof(problem->text) + 2];

    place_format(place, message);
    text_append(message, sizeof(message), ": %s", problem->text);
    return listener->notify(listener->context, verdict, message);
}

/* A route's lines, joined. */
struct entry {
    char text[ROUTE_TEXT_SIZE];
    size_t length;     /* may exceed the size of `text`, which is then an error */
    unsigned int line; /* the number of its first line; 0 if there is no route yet */
    bool continued;    /* its last line ended in a backslash */
};

struct loading {
    struct route_set *set;
    const char *name;
    const struct route_listener *listener;
    struct entry entry;
    unsigned int commented_line; /* the first that is a comment but looks like a command */
    bool any_entry;
    bool sound; /* no error so far */
};

/* This and finish_entry() return false to stop the reading. */
static bool tell(struct loading *loading, enum route_verdict verdict, unsigned int line,
                 const struct problem *problem)
{
    if (!route_verdict_is_harmless(verdict))
        loading->sound = false;
    if (!route_listener_tell(loading->listener, verdict, (struct place){loading->name, line},
                             problem))
        return false;
    return verdict != ROUTE_NO_ROOM;
}

static bool finish_entry(struct loading *loading)
{
    struct entry *entry = &loading->entry;
    unsigned int line = entry->line;
    enum route_verdict verdict = ROUTE_WRONG;
    struct problem problem;

    if (line == 0)
        return true;
    if (entry->length >= sizeof(entry->text))
        complain(&problem, "the route's lines are too long together; allowed: at most %zu bytes",
                 sizeof(entry->text) - 1);
    else
        verdict =
            route_set_add(loading->set, entry->text, (struct place){loading->name, line}, &problem);
    entry->length = entry->line = 0;
    loading->any_entry = true;
    if (verdict == ROUTE_ADDED)
        return true;
    return tell(loading, verdict, line, &problem);
}

/* Cuts off the prompt, the comment and a closing backslash. Returns what is left. */
static char *trim(char *line, bool *continued)
{
    char *backslash;

    line += prompt_length(line);
    line += space_length(line);
    line[strcspn(line, "#")] = '\0';
    backslash = strrchr(line, '\\');
    *continued = backslash != NULL && backslash[1 + space_length(backslash + 1)] == '\0';
    if (*continued)
        *backslash = '\0';
    return line;
}

/* ip prints each next hop of a multipath route on a line of its own. */
static bool starts_hop(const char *text)
{
    size_t length = strlen("nexthop");

    return strncasecmp(text, "nexthop", length) == 0 &&
           (text[length] == '\0' || space_length(text + length) > 0);
}

static bool read_line(struct loading *loading, struct line_reader *reader)
{
    struct entry *entry = &loading->entry;
    bool continues = entry->continued;
    const char *text;
    size_t length;

    if (!loading->any_entry && loading->commented_line == 0 && is_commented_command(reader->line))
        loading->commented_line = reader->number;
    text = trim(reader->line, &entry->continued);
    length = strlen(text);
    if (length == 0)
        return true;
    if (!continues && !starts_hop(text) && !finish_entry(loading))
        return false;
    if (entry->line == 0)
        entry->line = reader->number;
    else if (++entry->length < sizeof(entry->text))
        entry->text[entry->length - 1] = ' ';
    if (entry->length + length < sizeof(entry->text))
        memcpy(entry->text + entry->length, text, length + 1);
    entry->length += length;
    return true;
}

static bool read_lines(struct loading *loading, FILE *file)
{
    struct line_reader reader;
    enum line_result result;
    struct problem problem;

    line_reader_start(&reader, file);
    while ((result = line_reader_next(&reader, &problem)) == LINE_READ)
        if (!read_line(loading, &reader))
            return false;
    if (!finish_entry(loading))
        return false;
    if (result == LINE_BAD) {
        tell(loading, ROUTE_WRONG, reader.number, &problem);
    } else if (!loading->any_entry && loading->commented_line != 0) {
        complain(&problem, "the file has no route, since a line that starts with # is a comment; "
                           "if that is a prompt, take it off");
        tell(loading, ROUTE_COMMENTED, loading->commented_line, &problem);
    }
    return loading->sound;
}

static bool refuse_size(struct loading *loading)
{
    struct problem problem;

    complain(&problem, "the file is too large; allowed: at most %d MiB", ROUTE_FILE_MAX >> 20);
    tell(loading, ROUTE_NO_ROOM, 0, &problem);
    return false;
}

/* Reads a pipe into memory first, so that an endless one is refused before any line is parsed. */
static bool read_stream(struct loading *loading, FILE *stream)
{
    char *bytes = malloc(ROUTE_FILE_MAX + 1);
    size_t size = bytes != NULL ? fread(bytes, 1, ROUTE_FILE_MAX + 1, stream) : 0;
    FILE *file = bytes != NULL && !ferror(stream) ? fmemopen(bytes, size, "r") : NULL;
    struct problem problem;
    bool sound = false;

    if (file == NULL) {
        complain(&problem, "cannot read: %s", strerror(errno));
        tell(loading, ROUTE_WRONG, 0, &problem);
    } else {
        if (size > ROUTE_FILE_MAX)
            refuse_size(loading);
        else
            sound = read_lines(loading, file);
        fclose(file);
    }
    free(bytes);
    return sound;
}

bool route_stream_load(struct route_set *set, FILE *file, const char *name,
                       const struct route_listener *listener)
{
    struct loading loading = {.set = set, .name = name, .listener = listener, .sound = true};
    struct stat status;

    /* A stream from fmemopen() has no descriptor, and cannot be endless. */
    if (fileno(file) < 0)
        return read_lines(&loading, file);
    if (fstat(fileno(file), &status) != 0 || !S_ISREG(status.st_mode))
        return read_stream(&loading, file);
    if (status.st_size > ROUTE_FILE_MAX)
        return refuse_size(&loading);
    return read_lines(&loading, file);
}

static FILE *open_regular(const char *path, struct problem *problem)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    struct stat status;
    FILE *file = NULL;

    if (fd < 0) {
        complain(problem, "cannot open: %s", strerror(errno));
        return NULL;
    }
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode))
        file = fdopen(fd, "r");
    if (file == NULL) {
        complain(problem, "not a regular file");
        close(fd);
    }
    return file;
}

bool route_file_load(struct route_set *set, const char *path, const struct route_listener *listener)
{
    struct problem problem;
    FILE *file = open_regular(path, &problem);
    bool sound;

    if (file == NULL) {
        route_listener_tell(listener, ROUTE_WRONG, (struct place){path, 0}, &problem);
        return false;
    }
    sound = route_stream_load(set, file, path, listener);
    fclose(file);
    return sound;
}
