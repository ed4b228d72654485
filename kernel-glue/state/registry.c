#include "kernel-glue/state/registry.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    ENROL_ATTEMPTS = 10,
    ID_RANDOM_DIGITS = 8,
    LISTING_BYTES = 2304, /* the files of one more than a few links */
};

_Static_assert(offsetof(struct dirent, d_name) == 19, "as getdents64 writes it");

struct name {
    char text[64];
};

static struct name name_of(const char *id, const char *suffix)
{
    struct name name;

    snprintf(name.text, sizeof(name.text), "%s%s", id, suffix);
    return name;
}

static struct name directory_of(const struct registry *registry)
{
    struct name name;

    snprintf(name.text, sizeof(name.text), REGISTRY_ROOT "/net-%ju",
             (uintmax_t)registry->namespace);
    return name;
}

static bool fail(const struct registry *registry, const char *action, struct problem *problem)
{
    int error = errno;

    return complain(problem, "cannot %s %s: %s%s", action, directory_of(registry).text,
                    strerror(error),
                    error == EROFS ? REASON_REMEDY "give pppd's unit: ReadWritePaths=/run)" : "");
}

static int close_keeping_errno(int fd)
{
    int error = errno;

    close(fd);
    errno = error;
    return -1;
}

bool registry_open(struct registry *registry, struct problem *problem)
{
    struct stat status;

    registry->directory = -1;
    if (stat("/proc/self/ns/net", &status) != 0)
        return complain(problem, "cannot read /proc/self/ns/net: %s", strerror(errno));
    registry->namespace = status.st_ino;
    registry->directory = open(directory_of(registry).text, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (registry->directory < 0 && errno != ENOENT)
        return fail(registry, "open", problem);
    return true;
}

void registry_close(struct registry *registry)
{
    if (registry->directory < 0)
        return;
    close(registry->directory);
    registry->directory = -1;
    rmdir(directory_of(registry).text);
}

/* chmod() sets the mode, because a setuid pppd has the umask of whoever ran it. */
static bool make_directory(const char *path)
{
    if (mkdir(path, 0755) != 0)
        return errno == EEXIST;
    return chmod(path, 0755) == 0;
}

/* The last link to leave may remove the directory between any two steps. */
bool registry_create(struct registry *registry, struct problem *problem)
{
    while (registry_open(registry, problem)) {
        if (registry->directory >= 0)
            return true;
        if (!make_directory(REGISTRY_ROOT))
            return fail(registry, "write to", problem);
        if (!make_directory(directory_of(registry).text))
            return fail(registry, "write to", problem);
    }
    return false;
}

int registry_create_locked(const struct registry *registry, const char *id, const char *suffix,
                           const void *data, size_t size)
{
    struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    int fd = openat(registry->directory, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    struct name self;

    if (fd < 0)
        return -1;
    snprintf(self.text, sizeof(self.text), "/proc/self/fd/%d", fd);
    if (fcntl(fd, F_OFD_SETLK, &whole) != 0)
        return close_keeping_errno(fd);
    if (write(fd, data, size) != (ssize_t)size)
        return close_keeping_errno(fd);
    if (fchmod(fd, 0644) != 0)
        return close_keeping_errno(fd);
    if (linkat(AT_FDCWD, self.text, registry->directory, name_of(id, suffix).text,
               AT_SYMLINK_FOLLOW) != 0)
        return close_keeping_errno(fd);
    return fd;
}

bool registry_make_id(int ifindex, char id[REGISTRY_ID_SIZE], struct problem *problem)
{
    uint32_t random;

    if (getrandom(&random, sizeof(random), GRND_INSECURE) != sizeof(random))
        return complain(problem, "cannot get a random number: %s", strerror(errno));
    snprintf(id, REGISTRY_ID_SIZE, "%08" PRIx32 "%08" PRIx32, random, (uint32_t)ifindex);
    return true;
}

int registry_enrol(struct registry *registry, const char *id, const struct link_status *status,
                   struct problem *problem)
{
    for (int attempt = 0; attempt < ENROL_ATTEMPTS; attempt++) {
        int entry;

        if (!registry_create(registry, problem))
            return -1;
        entry = registry_create_locked(registry, id, REGISTRY_STATUS, status, sizeof(*status));
        if (entry >= 0)
            return entry;
        fail(registry, "write to", problem);
        close(registry->directory);
        registry->directory = -1;
    }
    return -1;
}

void registry_publish(int entry, const struct link_status *status)
{
    /* It overwrites bytes that are already there, which cannot run out of room. */
    while (pwrite(entry, status, sizeof(*status), 0) < 0 && errno == EINTR)
        continue;
}

bool registry_has(const struct registry *registry, const char *id, const char *suffix)
{
    return faccessat(registry->directory, name_of(id, suffix).text, F_OK, AT_EACCESS) == 0;
}

void registry_remove(const struct registry *registry, const char *id, const char *suffix)
{
    unlinkat(registry->directory, name_of(id, suffix).text, 0);
}

void registry_forget(const struct registry *registry, const char *id)
{
    /* The status file goes last: if pppd is killed here, the next link finds the others by it. */
    static const char *const suffixes[] = {REGISTRY_DRAFT, REGISTRY_ROUTES, REGISTRY_ACCEPT,
                                           REGISTRY_FILES, REGISTRY_CLAIMS, REGISTRY_SOCKET,
                                           REGISTRY_STATUS};

    for (size_t i = 0; i < COUNT_OF(suffixes); i++)
        registry_remove(registry, id, suffixes[i]);
}

bool registry_read_locked(const struct registry *registry, const char *id, const char *suffix,
                          void *data, size_t size, bool *alive)
{
    /* Probe with a read lock: only a write lock conflicts, and no user but root can take that. */
    struct flock probe = {.l_type = F_RDLCK, .l_whence = SEEK_SET};
    int fd = openat(registry->directory, name_of(id, suffix).text, O_RDONLY | O_CLOEXEC);
    bool got;

    memset(data, 0, size);
    *alive = false;
    if (fd < 0)
        return false;
    got = fcntl(fd, F_OFD_GETLK, &probe) == 0;
    if (got)
        got = read(fd, data, size) >= 0;
    *alive = got && probe.l_type != F_UNLCK;
    close_keeping_errno(fd);
    return got;
}

/* An id of release 0.1 is all random, and so names no interface. */
static bool interface_is_there(int socket, const char *id)
{
    struct ifreq request = {.ifr_ifindex = (int)strtoul(id + ID_RANDOM_DIGITS, NULL, 16)};

    return ioctl(socket, SIOCGIFNAME, &request) == 0;
}

static bool is_status_file(const char *file)
{
    return strlen(file) >= REGISTRY_ID_SIZE &&
           strcmp(file + REGISTRY_ID_SIZE - 1, REGISTRY_STATUS) == 0;
}

/* Not by readdir(), which has the kernel list hundreds of names when a few will do. */
static bool list_ids(const struct registry *registry, size_t enough, struct vector *ids)
{
    int fd = openat(registry->directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    _Alignas(struct dirent) char files[LISTING_BYTES];
    long length = 1;

    if (fd < 0)
        return false;
    while (ids->count < enough && length > 0) {
        const struct dirent *file;

        length = syscall(SYS_getdents64, fd, files, sizeof(files));
        for (long at = 0; at < length; at += file->d_reclen) {
            file = (const struct dirent *)(const void *)(files + at);
            if (is_status_file(file->d_name))
                vector_add(ids, file->d_name, REGISTRY_ID_SIZE);
        }
    }
    close_keeping_errno(fd);
    /* ENOENT: the last link has just removed the directory. */
    return (length >= 0 || errno == ENOENT) && !ids->failed;
}

static bool list_entry(const struct registry *registry, const char *id, struct vector *entries)
{
    struct registry_entry entry = {0};

    memcpy(entry.id, id, REGISTRY_ID_SIZE);
    if (!registry_read_locked(registry, id, REGISTRY_STATUS, &entry.status, sizeof(entry.status),
                              &entry.alive))
        return errno == ENOENT; /* it has just left */
    vector_add(entries, &entry, sizeof(entry));
    return !entries->failed;
}

bool registry_list(const struct registry *registry, struct registry_partial_scan *scan,
                   struct vector *entries, struct problem *problem)
{
    size_t enough = scan != NULL && scan->socket < 0 ? REGISTRY_FEW_LINKS + 1 : SIZE_MAX;
    struct vector ids = {0};
    bool listed = true;

    if (registry->directory < 0)
        return true;
    if (!list_ids(registry, enough, &ids))
        listed = fail(registry, "list", problem);
    for (size_t i = 0; listed && i < ids.count; i++) {
        char *id = (char *)ids.items + i * REGISTRY_ID_SIZE;

        id[REGISTRY_ID_SIZE - 1] = '\0';
        if (scan != NULL && ids.count > REGISTRY_FEW_LINKS && i >= scan->sample &&
            (scan->socket < 0 || interface_is_there(scan->socket, id)))
            scan->left_out_any = true;
        else if (!list_entry(registry, id, entries))
            listed = fail(registry, "read", problem);
    }
    vector_free(&ids);
    return listed;
}

FILE *registry_begin(const struct registry *registry, const char *id, struct problem *problem)
{
    int fd = openat(registry->directory, name_of(id, REGISTRY_DRAFT).text,
                    O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    FILE *file = NULL;

    if (fd < 0) {
        fail(registry, "write to", problem);
        return NULL;
    }
    if (fchmod(fd, 0644) == 0)
        file = fdopen(fd, "w");
    if (file == NULL) {
        close_keeping_errno(fd);
        fail(registry, "write to", problem);
    }
    return file;
}

bool registry_commit(const struct registry *registry, const char *id, const char *suffix,
                     FILE *file, struct problem *problem)
{
    bool whole = !ferror(file);

    if (fclose(file) != 0 || !whole)
        return fail(registry, "write to", problem);
    if (renameat(registry->directory, name_of(id, REGISTRY_DRAFT).text, registry->directory,
                 name_of(id, suffix).text) != 0)
        return fail(registry, "write to", problem);
    return true;
}

bool registry_write(const struct registry *registry, const char *id, const char *suffix,
                    const void *data, size_t size, struct problem *problem)
{
    FILE *file = registry_begin(registry, id, problem);

    if (file == NULL)
        return false;
    if (size > 0)
        fwrite(data, 1, size, file);
    return registry_commit(registry, id, suffix, file, problem);
}

static bool read_items(int fd, size_t item_size, struct vector *items)
{
    struct stat status;

    if (fstat(fd, &status) != 0)
        return false;
    items->items = malloc((size_t)status.st_size + 1);
    if (items->items == NULL)
        return false;
    if (read(fd, items->items, (size_t)status.st_size) != status.st_size)
        return false;
    items->count = items->capacity = (size_t)status.st_size / item_size;
    return true;
}

bool registry_read(const struct registry *registry, const char *id, const char *suffix,
                   size_t item_size, struct vector *items, struct problem *problem)
{
    int fd = openat(registry->directory, name_of(id, suffix).text, O_RDONLY | O_CLOEXEC);
    bool whole;

    *items = (struct vector){0};
    if (fd < 0 && (errno == ENOENT || registry->directory < 0))
        return true;
    if (fd < 0)
        return fail(registry, "read", problem);
    whole = read_items(fd, item_size, items);
    close_keeping_errno(fd);
    if (whole)
        return true;
    vector_free(items);
    return fail(registry, "read", problem);
}

struct sockaddr_un registry_address(const struct registry *registry, const char *id,
                                    const char *suffix)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    text_append(address.sun_path, sizeof(address.sun_path), "%s/%s%s", directory_of(registry).text,
                id, suffix);
    return address;
}

int registry_bind(const struct registry *registry, const char *id, const char *suffix, int type)
{
    struct sockaddr_un address = registry_address(registry, id, suffix);
    int fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -1;
    registry_remove(registry, id, suffix);
    /* On Linux, the file that bind() makes takes its mode from the socket. */
    if (fchmod(fd, 0600) != 0)
        return close_keeping_errno(fd);
    if (bind(fd, (struct sockaddr *)&address, sizeof(address)) != 0)
        return close_keeping_errno(fd);
    return fd;
}
