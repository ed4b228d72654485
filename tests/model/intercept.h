/*
 * The compiler reads this ahead of each file of the product. It sends the system calls that matter
 * to calls.c, and moves /run/mplscp into the working directory. Macros rather than the linker's
 * --wrap, since the C library renames these functions by word size and by _FORTIFY_SOURCE.
 */
#ifndef TESTS_MODEL_INTERCEPT_H
#define TESTS_MODEL_INTERCEPT_H

#include <fcntl.h>
#include <net/if.h>
#include <netlink/netlink.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "tests/model/calls.h"

#define malloc(size) (memory_is_short() ? NULL : malloc(size))
#define calloc(count, size) (memory_is_short() ? NULL : calloc(count, size))
#define reallocarray(old, count, size) (memory_is_short() ? NULL : reallocarray(old, count, size))
#define socket(...) (socket_fails() ? -1 : socket(__VA_ARGS__))
#define memfd_create(...) (descriptors_are_short() ? -1 : memfd_create(__VA_ARGS__))
#define openat(at, name, ...) (open_fails(name, __VA_ARGS__) ? -1 : openat(at, name, __VA_ARGS__))

#define clock_gettime model_clock_gettime
#define getpid model_getpid
#define getrandom model_getrandom
#define if_indextoname model_if_indextoname
#define ioctl model_ioctl
#define nl_connect(socket, protocol) 0
#define nl_sendto model_nl_sendto
#define nl_socket_get_fd(socket) ((void)(socket), NETLINK_FD)
#define nl_socket_get_local_port(socket) ((uint32_t)model_getpid())
#define poll model_poll
#define recvfrom model_recvfrom
#define renameat model_renameat
#define send model_send
#define sendmsg model_sendmsg
#define unlinkat model_unlinkat

#include "kernel-glue/state/registry.h"

#undef REGISTRY_ROOT
#define REGISTRY_ROOT MODEL_ROOT

#endif
