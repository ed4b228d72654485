#include "kernel-glue/state/dialling.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define SUFFIX ".dialling"

static struct registry open_root(void)
{
    return (struct registry){.directory = open(REGISTRY_ROOT, O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
}

int dialling_announce(const char *linkname, char id[REGISTRY_ID_SIZE])
{
    struct dialling_pppd self = {.pid = getpid()};
    struct problem ignored; /* the link reports what is wrong with /run when it needs it */
    struct registry root;
    struct stat namespace;
    int fd;

    if (stat("/proc/self/ns/net", &namespace) != 0 || !registry_make_id(0, id, &ignored))
        return -1;
    self.namespace = namespace.st_ino;
    STATUS_SET(self.linkname, linkname);
    if (mkdir(REGISTRY_ROOT, 0755) == 0)
        chmod(REGISTRY_ROOT, 0755); /* a setuid pppd has its caller's umask */
    root = open_root();
    fd = registry_create_locked(&root, id, SUFFIX, &self, sizeof(self));
    close(root.directory);
    return fd;
}

bool dialling_withdraw(int fd, const char *id)
{
    struct registry root = open_root();
    bool reload;

    registry_remove(&root, id, SUFFIX);
    close(root.directory);
    if (pread(fd, &reload, sizeof(reload), offsetof(struct dialling_pppd, reload)) <= 0)
        reload = false;
    close(fd);
    return reload;
}

static bool request_reload(int directory, const char *name)
{
    int fd = openat(directory, name, O_WRONLY | O_CLOEXEC);
    bool reload = true;

    if (fd < 0)
        return false;
    if (pwrite(fd, &reload, sizeof(reload), offsetof(struct dialling_pppd, reload)) <= 0)
        reload = false;
    close(fd);
    return reload;
}

void dialling_list(uint64_t namespace, bool reload, struct vector *pppds)
{
    DIR *directory = opendir(REGISTRY_ROOT);
    const struct dirent *file;

    if (directory == NULL)
        return;
    while ((file = readdir(directory)) != NULL) {
        const struct registry root = {.directory = dirfd(directory)};
        struct dialling_pppd pppd;
        bool alive;

        if (strstr(file->d_name, SUFFIX) == NULL)
            continue;
        if (!registry_read_locked(&root, file->d_name, "", &pppd, sizeof(pppd), &alive))
            continue;
        pppd.linkname[sizeof(pppd.linkname) - 1] = '\0';
        if (!alive)
            registry_remove(&root, file->d_name, "");
        if (!alive || pppd.namespace != namespace)
            continue;
        if (reload)
            pppd.reload = request_reload(root.directory, file->d_name);
        vector_add(pppds, &pppd, sizeof(pppd));
    }
    closedir(directory);
}
