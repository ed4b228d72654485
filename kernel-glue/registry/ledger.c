#include "kernel-glue/registry/ledger.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#define ROOT "/run/mplscp"

enum {
    ENROL_ATTEMPTS = 10,
};

struct name {
    char text[64];
};

static struct name name_of(const char *id, const char *suffix)
{
    struct name name;

    snprintf(name.text, sizeof(name.text), "%s%s", id, suffix);
    return name;
}

static struct name directory_of(const struct ledger *ledger)
{
    struct name name;

    snprintf(name.text, sizeof(name.text), ROOT "/net-%ju", (uintmax_t)ledger->namespace);
    return name;
}

static bool fail(const struct ledger *ledger, const char *action, struct problem *problem)
{
    int error = errno;

    return complain(problem, "cannot %s %s: %s", action, directory_of(ledger).text,
                    strerror(error));
}

static int close_keeping_errno(int fd)
{
    int error = errno;

    close(fd);
    errno = error;
    return -1;
}

bool ledger_open(struct ledger *ledger, struct problem *problem)
{
    struct stat status;

    ledger->directory = -1;
    if (stat("/proc/self/ns/net", &status) != 0)
        return complain(problem, "cannot read /proc/self/ns/net: %s", strerror(errno));
    ledger->namespace = status.st_ino;
    ledger->directory = open(directory_of(ledger).text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return ledger->directory >= 0 || errno == ENOENT || fail(ledger, "open", problem);
}

void ledger_close(struct ledger *ledger)
{
    if (ledger->directory < 0)
        return;
    close(ledger->directory);
    ledger->directory = -1;
    rmdir(directory_of(ledger).text);
}

/* The mode is set apart because the umask is the caller's of a setuid pppd. */
static bool make_directory(const char *path)
{
    return mkdir(path, 0755) == 0 ? chmod(path, 0755) == 0 : errno == EEXIST;
}

static bool write_all(int fd, const void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = write(fd, (const char *)data + done, size - done);

        if (count < 0)
            return false;
        done += (size_t)count;
    }
    return fchmod(fd, 0644) == 0;
}

int ledger_hold(const struct ledger *ledger, const char *id, const char *suffix, const void *data,
                size_t size)
{
    struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    int fd = openat(ledger->directory, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    struct name self;

    if (fd < 0)
        return -1;
    snprintf(self.text, sizeof(self.text), "/proc/self/fd/%d", fd);
    if (fcntl(fd, F_OFD_SETLK, &whole) != 0 || !write_all(fd, data, size) ||
        linkat(AT_FDCWD, self.text, ledger->directory, name_of(id, suffix).text,
               AT_SYMLINK_FOLLOW) != 0)
        return close_keeping_errno(fd);
    return fd;
}

int ledger_enrol(struct ledger *ledger, const struct link_status *status, char id[LEDGER_ID_SIZE],
                 struct problem *problem)
{
    uint64_t random;

    if (getrandom(&random, sizeof(random), GRND_INSECURE) != sizeof(random)) {
        complain(problem, "cannot get a random number: %s", strerror(errno));
        return -1;
    }
    snprintf(id, LEDGER_ID_SIZE, "%016" PRIx64, random);
    /* The last link to leave may remove the directory between any two steps. */
    for (int attempt = 0; attempt < ENROL_ATTEMPTS && ledger_open(ledger, problem); attempt++) {
        int entry = -1;

        if (ledger->directory >= 0)
            entry = ledger_hold(ledger, id, LEDGER_STATUS, status, sizeof(*status));
        else if (make_directory(ROOT) && make_directory(directory_of(ledger).text))
            errno = EAGAIN;
        if (entry >= 0)
            return entry;
        fail(ledger, "write to", problem);
        if (ledger->directory >= 0)
            close(ledger->directory);
        ledger->directory = -1;
    }
    return -1;
}

void ledger_publish(int entry, const struct link_status *status)
{
    /* It overwrites bytes that are already there, which cannot run out of room. */
    TEMP_FAILURE_RETRY(pwrite(entry, status, sizeof(*status), 0));
}

bool ledger_has(const struct ledger *ledger, const char *id, const char *suffix)
{
    return faccessat(ledger->directory, name_of(id, suffix).text, F_OK, AT_EACCESS) == 0;
}

void ledger_remove(const struct ledger *ledger, const char *id, const char *suffix)
{
    unlinkat(ledger->directory, name_of(id, suffix).text, 0);
}

void ledger_forget(const struct ledger *ledger, const char *id)
{
    /* The status goes last: it is how the rest is found if this is cut short. */
    static const char *const suffixes[] = {LEDGER_DRAFT,  LEDGER_ROUTES, LEDGER_ACCEPT,
                                           LEDGER_CLAIMS, LEDGER_SOCKET, LEDGER_STATUS};

    for (size_t i = 0; i < COUNT_OF(suffixes); i++)
        ledger_remove(ledger, id, suffixes[i]);
}

bool ledger_read_held(const struct ledger *ledger, const char *id, const char *suffix, void *data,
                      size_t size, bool *alive)
{
    /* Only a write lock stands in a read lock's way, and only root can take one. */
    struct flock probe = {.l_type = F_RDLCK, .l_whence = SEEK_SET};
    int fd = openat(ledger->directory, name_of(id, suffix).text, O_RDONLY | O_CLOEXEC);
    bool got;

    memset(data, 0, size);
    *alive = false;
    if (fd < 0)
        return false;
    got = fcntl(fd, F_OFD_GETLK, &probe) == 0 && read(fd, data, size) >= 0;
    *alive = got && probe.l_type != F_UNLCK;
    close_keeping_errno(fd);
    return got;
}

static bool list_entry(const struct ledger *ledger, const char *file, struct vector *entries)
{
    struct ledger_entry entry = {0};

    if (strlen(file) < LEDGER_ID_SIZE || strcmp(file + LEDGER_ID_SIZE - 1, LEDGER_STATUS) != 0)
        return true;
    memcpy(entry.id, file, LEDGER_ID_SIZE - 1);
    if (!ledger_read_held(ledger, entry.id, LEDGER_STATUS, &entry.status, sizeof(entry.status),
                          &entry.alive))
        return errno == ENOENT; /* it has just left */
    vector_add(entries, &entry, sizeof(entry));
    return !entries->failed;
}

bool ledger_list(const struct ledger *ledger, struct vector *entries, struct problem *problem)
{
    bool listed = true;
    DIR *directory;
    int fd;

    if (ledger->directory < 0)
        return true;
    fd = openat(ledger->directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    directory = fd >= 0 ? fdopendir(fd) : NULL;
    if (directory == NULL) {
        if (fd >= 0)
            close_keeping_errno(fd);
        return fail(ledger, "list", problem);
    }
    for (const struct dirent *file; listed && (file = readdir(directory)) != NULL;)
        listed = list_entry(ledger, file->d_name, entries) || fail(ledger, "read", problem);
    closedir(directory);
    return listed;
}

int ledger_lock(const struct ledger *ledger)
{
    struct flock byte = {
        .l_type = F_WRLCK,
        .l_whence = SEEK_SET,
        .l_start = (off_t)ledger->namespace,
        .l_len = 1,
    };
    int fd = open(ROOT "/lock", O_RDWR | O_CREAT | O_CLOEXEC, 0600);

    if (fd >= 0 && fcntl(fd, F_OFD_SETLK, &byte) != 0)
        return close_keeping_errno(fd);
    return fd;
}

void ledger_unlock(int lock)
{
    /* A child that has not yet reached exec would keep a lock that was only closed. */
    struct flock all = {.l_type = F_UNLCK, .l_whence = SEEK_SET};

    fcntl(lock, F_OFD_SETLK, &all);
    close(lock);
}

bool ledger_write(const struct ledger *ledger, const char *id, const char *suffix, const void *data,
                  size_t size, struct problem *problem)
{
    struct name draft = name_of(id, LEDGER_DRAFT);
    int fd = openat(ledger->directory, draft.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    bool written =
        fd >= 0 && write_all(fd, data, size) &&
        renameat(ledger->directory, draft.text, ledger->directory, name_of(id, suffix).text) == 0;

    if (!written)
        fail(ledger, "write to", problem);
    if (fd >= 0)
        close(fd);
    return written;
}

bool ledger_read(const struct ledger *ledger, const char *id, const char *suffix, size_t item_size,
                 struct vector *items, struct problem *problem)
{
    int fd = openat(ledger->directory, name_of(id, suffix).text, O_RDONLY | O_CLOEXEC);
    struct stat status;

    *items = (struct vector){0};
    if (fd < 0)
        return errno == ENOENT || ledger->directory < 0 || fail(ledger, "read", problem);
    if (fstat(fd, &status) == 0 && (items->items = malloc((size_t)status.st_size + 1)) != NULL &&
        read(fd, items->items, (size_t)status.st_size) == status.st_size) {
        items->count = items->capacity = (size_t)status.st_size / item_size;
        close(fd);
        return true;
    }
    close_keeping_errno(fd);
    vector_free(items);
    return fail(ledger, "read", problem);
}

struct sockaddr_un ledger_address(const struct ledger *ledger, const char *id, const char *suffix)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    text_append(address.sun_path, sizeof(address.sun_path), "%s/%s%s", directory_of(ledger).text,
                id, suffix);
    return address;
}

int ledger_bind(const struct ledger *ledger, const char *id, const char *suffix, int type)
{
    struct sockaddr_un address = ledger_address(ledger, id, suffix);
    int fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    ledger_remove(ledger, id, suffix);
    /* On Linux, the file that bind() makes takes its mode from the socket. */
    if (fd >= 0 &&
        (fchmod(fd, 0600) != 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)) != 0))
        return close_keeping_errno(fd);
    return fd;
}
