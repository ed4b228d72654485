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

void dialling_withdraw(int fd, const char *id)
{
    struct registry root = open_root();

    registry_remove(&root, id, SUFFIX);
    close(root.directory);
    close(fd);
}

void dialling_list(uint64_t namespace, struct vector *pppds)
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
        else if (pppd.namespace == namespace)
            vector_add(pppds, &pppd, sizeof(pppd));
    }
    closedir(directory);
}
