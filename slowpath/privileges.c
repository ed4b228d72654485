/* Switches the helper to an unused user id with no capabilities. */
#include "slowpath/privileges.h"

#include <errno.h>
#include <grp.h>
#include <linux/capability.h>
#include <pwd.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

/*
 * Not nobody: whatever else runs as nobody could stop or kill the helper. Neither
 * Debian nor systemd hands these ids out, so no account has to be made.
 */
enum {
    FIRST_SPARE_ID = 65520,
    LAST_SPARE_ID = 65533,
};

static bool clear_capabilities(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {{0}};

    return syscall(SYS_capset, &header, none) == 0;
}

static bool confine(id_t id)
{
    if (setgroups(0, NULL) != 0)
        return false;
    if (setresgid(id, id, id) != 0)
        return false;
    if (setresuid(id, id, id) != 0)
        return false;
    if (!clear_capabilities())
        return false;
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0)
        return false;
    if (prctl(PR_SET_DUMPABLE, 0, 0, 0, 0) != 0)
        return false;
    return setrlimit(RLIMIT_NPROC, &(struct rlimit){0, 0}) == 0;
}

bool privileges_drop(struct problem *problem)
{
    id_t id = FIRST_SPARE_ID;

    while (getpwuid(id) != NULL || getgrgid(id) != NULL)
        if (++id > LAST_SPARE_ID)
            return complain(problem, "needs an unused user and group id from %d to %d",
                            FIRST_SPARE_ID, LAST_SPARE_ID);
    /* The loop ends at the first capability that this kernel does not know. */
    for (unsigned long capability = 0; prctl(PR_CAPBSET_DROP, capability, 0, 0, 0) == 0;)
        capability++;
    if (!confine(id))
        return complain(problem, "cannot give up root: %s", strerror(errno));
    return true;
}
