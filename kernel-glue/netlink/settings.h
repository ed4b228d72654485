/* Loads the kernel's MPLS modules, and reads and writes the sysctls that netlink cannot set. */
#ifndef KERNEL_GLUE_NETLINK_SETTINGS_H
#define KERNEL_GLUE_NETLINK_SETTINGS_H

#include "mplscp/text.h"

/* A number under /proc/sys, or -1. Paths use slashes, since a name may hold a dot. */
long sysctl_read(const char *format, ...) PRINTF_LIKE(1);

bool mpls_routing_present(void);

/* The first module that the kernel has not loaded, or NULL. */
const char *mpls_missing_module(void);

/* Fails only if the kernel cannot switch labels at all. */
bool mpls_load_modules(struct problem *problem);

/* Whether this kernel release, as uname gives it, breaks label routes with several next hops. */
bool kernel_breaks_label_multipath(const char *release);

long mpls_label_table_size(void);

/* Never shrinks it, which would delete routes. Call with the registry locked. */
bool mpls_label_table_grow(uint32_t highest_label, struct problem *problem);

bool mpls_input_is_on(const char *interface);
bool mpls_input_set(const char *interface, bool on, struct problem *problem);

#endif
