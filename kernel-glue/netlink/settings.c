#include "kernel-glue/netlink/settings.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/lwtunnel.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kernel-glue/netlink/netlink.h"
#include "mplscp/label.h"

#define SYSCTL_ROOT "/proc/sys/"
#define LABEL_TABLE_SIZE "net/mpls/platform_labels"
#define INPUT "net/mpls/conf/%s/input"

enum {
    PATH_SIZE = 128,
};

static bool read_line(const char *path, char *line, size_t size)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length;

    if (fd < 0)
        return false;
    length = read(fd, line, size - 1);
    close(fd);
    line[length > 0 ? length : 0] = '\0';
    line[strcspn(line, "\n")] = '\0';
    return length > 0;
}

long sysctl_read(const char *format, ...)
{
    char path[PATH_SIZE] = SYSCTL_ROOT;
    char line[24];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(path + strlen(SYSCTL_ROOT), sizeof(path) - strlen(SYSCTL_ROOT), format, arguments);
    va_end(arguments);
    return read_line(path, line, sizeof(line)) ? strtol(line, NULL, 10) : -1;
}

static bool write_number(const char *path, long value, struct problem *problem)
{
    int fd = open(path, O_WRONLY | O_CLOEXEC);
    bool written = false;

    if (fd >= 0)
        written = dprintf(fd, "%ld\n", value) > 0;
    if (!written)
        complain(problem, "cannot write %ld to %s: %s%s", value, path, strerror(errno),
                 errno == EROFS ? " (to mend it, give pppd's unit: ProtectKernelTunables=no)" : "");
    if (fd >= 0)
        close(fd);
    return written;
}

bool mpls_routing_present(void)
{
    return mpls_label_table_size() >= 0;
}

const char *mpls_missing_module(void)
{
    if (!mpls_routing_present())
        return "mpls_router";
    /*
     * What is built in does not show in /sys/module. If mpls_router is a module,
     * so is mpls_iptunnel, and that pulls in mpls_gso if it needs to.
     */
    if (access("/sys/module/mpls_router", F_OK) == 0 &&
        access("/sys/module/mpls_iptunnel", F_OK) != 0)
        return "mpls_iptunnel";
    return NULL;
}

/*
 * The kernel loads mpls_iptunnel when a route request names MPLS encapsulation, so this needs no
 * CAP_SYS_MODULE. The request changes nothing: the kernel then refuses its prefix length.
 */
static void ask_for_modules(void)
{
    struct rtmsg header = {.rtm_family = AF_INET, .rtm_dst_len = UINT8_MAX};
    struct problem expected;
    struct nl_sock *netlink = netlink_open(&expected);
    struct nl_msg *request =
        netlink != NULL ? netlink_message(RTM_DELROUTE, 0, &header, sizeof(header)) : NULL;

    if (request != NULL) {
        nla_put_u16(request, RTA_ENCAP_TYPE, LWTUNNEL_ENCAP_MPLS);
        netlink_ask(netlink, request, NULL, NULL, &expected);
    }
    nl_socket_free(netlink);
    /*
     * mpls_iptunnel depends on mpls_router. If the kernel lacks the first, asking for an AF_MPLS
     * socket loads the second; the call always fails, so there is nothing to close.
     */
    if (!mpls_routing_present())
        socket(AF_MPLS, SOCK_RAW | SOCK_CLOEXEC, 0);
}

bool mpls_load_modules(struct problem *problem)
{
    if (mpls_missing_module() != NULL)
        ask_for_modules();
    if (mpls_routing_present())
        return true;
    return complain(problem, "this kernel has no MPLS routing: the module mpls_router "
                             "(CONFIG_MPLS_ROUTING) is missing or cannot be loaded");
}

/* From FRR's list of known kernel issues: such a route is added, but dead. */
bool kernel_breaks_label_multipath(const char *release)
{
    unsigned int major = 0, minor = 0, patch = 0;

    sscanf(release, "%u.%u.%u", &major, &minor, &patch);
    return (major == 6 && minor >= 19) || (major == 7 && (minor == 0 || (minor == 1 && patch < 6)));
}

long mpls_label_table_size(void)
{
    return sysctl_read(LABEL_TABLE_SIZE);
}

bool mpls_label_table_grow(uint32_t highest_label, struct problem *problem)
{
    /* The kernel's largest table is one short of the last label. */
    long size = highest_label < LABEL_LAST ? (long)highest_label + 1 : LABEL_LAST;
    long now = mpls_label_table_size();

    if (now < 0)
        return complain(problem, "cannot read " SYSCTL_ROOT LABEL_TABLE_SIZE ": %s",
                        strerror(errno));
    if (now >= size)
        return true;
    return write_number(SYSCTL_ROOT LABEL_TABLE_SIZE, size, problem);
}

bool mpls_input_is_on(const char *interface)
{
    return sysctl_read(INPUT, interface) > 0;
}

bool mpls_input_set(const char *interface, bool on, struct problem *problem)
{
    char path[PATH_SIZE];

    snprintf(path, sizeof(path), SYSCTL_ROOT INPUT, interface);
    if (mpls_input_is_on(interface) == on)
        return true;
    return write_number(path, on, problem);
}
