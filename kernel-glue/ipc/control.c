#include "kernel-glue/ipc/control.h"

#include <errno.h>
#include <unistd.h>

int control_send(const struct registry *registry, const char *id, char request, char argument)
{
    char message[] = {request, argument};
    struct sockaddr_un link = registry_address(registry, id, REGISTRY_SOCKET);
    struct sockaddr any_name = {.sa_family = AF_UNIX};
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool succeeded;
    int error;

    if (fd < 0)
        return -1;
    /* Bind after connecting, so that only the link can ever send to this socket's address. */
    succeeded = connect(fd, (struct sockaddr *)&link, sizeof(link)) == 0;
    if (succeeded)
        succeeded = bind(fd, &any_name, sizeof(any_name.sa_family)) == 0;
    if (succeeded)
        succeeded = send(fd, message, sizeof(message), 0) > 0;
    if (succeeded)
        return fd;
    error = errno;
    close(fd);
    errno = error;
    return -1;
}
