#include "mplscp/config/route-file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "mplscp/config/line-reader.h"

bool route_listener_tell(const struct route_listener *listener, enum route_verdict verdict,
                         struct place place, const struct problem *problem)
{
    char message[PLACE_TEXT_SIZE + sizeof(problem->text) + 2];

    place_format(place, message);
    text_append(message, sizeof(message), ": %s", problem->text);
    return listener->hear(listener->context, verdict, message);
}

bool route_stream_load(struct route_set *set, FILE *file, const char *name,
                       const struct route_listener *listener)
{
    struct line_reader reader;
    struct problem problem;
    bool sound = true;

    line_reader_start(&reader, file);
    for (enum line_result result; (result = line_reader_next(&reader, &problem)) != LINE_END;) {
        struct place place = {name, reader.number};
        enum route_verdict verdict;

        if (result == LINE_BAD) {
            route_listener_tell(listener, ROUTE_WRONG, place, &problem);
            return false;
        }
        if (route_line_is_blank(reader.line))
            continue;
        verdict = route_set_add(set, reader.line, place, &problem);
        if (verdict == ROUTE_ADDED)
            continue;
        sound = sound && verdict == ROUTE_DUPLICATE;
        if (!route_listener_tell(listener, verdict, place, &problem) || verdict == ROUTE_NO_ROOM)
            return false;
    }
    return sound;
}

static FILE *open_regular(const char *path, struct problem *problem)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    struct stat status;
    FILE *file;

    if (fd < 0) {
        complain(problem, "cannot open: %s", strerror(errno));
        return NULL;
    }
    file = fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? fdopen(fd, "r") : NULL;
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
