#include "kernel-glue/claims-backup.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

void claims_backup_take(struct claims_backup *backup, const struct link_entry *entry)
{
    char name[REGISTRY_ID_SIZE + sizeof(REGISTRY_CLAIMS)];
    void *bytes = MAP_FAILED;
    struct stat file;
    int fd;

    snprintf(name, sizeof(name), "%s" REGISTRY_CLAIMS, entry->id);
    fd = openat(entry->registry.directory, name, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return;
    if (fstat(fd, &file) == 0)
        bytes = mmap(NULL, (size_t)file.st_size, PROT_READ, MAP_SHARED, fd, 0);
    close(fd);
    /* mmap() refuses an empty file, which needs no backup. */
    if (bytes == MAP_FAILED)
        return;
    claims_backup_free(backup);
    *backup = (struct claims_backup){bytes, (size_t)file.st_size};
}

bool claims_backup_restore(const struct claims_backup *backup, const struct link_entry *entry,
                           struct problem *problem)
{
    if (backup->bytes == NULL || registry_has(&entry->registry, entry->id, REGISTRY_CLAIMS))
        return true;
    return registry_write(&entry->registry, entry->id, REGISTRY_CLAIMS, backup->bytes, backup->size,
                          problem);
}

void claims_backup_free(struct claims_backup *backup)
{
    if (backup->bytes != NULL)
        munmap(backup->bytes, backup->size);
    *backup = (struct claims_backup){0};
}
