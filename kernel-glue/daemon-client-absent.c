/*
 * Stands in for daemon-client.c under configure --disable-daemon. It opens no socket, and fails
 * every ingress policy for good. So a link that restricts its peer keeps MPLS off, and any other
 * forwards as plain Linux does: no repairs, no helper, and popped packets enter on lo.
 */
#include "kernel-glue/daemon-client.h"

#include <limits.h>

#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters) */

bool daemon_client_is_built_in(void)
{
    return false;
}

void daemon_client_init(struct daemon_client *client, const struct registry *registry,
                        uint32_t netlink_port, void (*fd_changed)(int fd), transition_logger *trace)
{
    *client = (struct daemon_client){.state = POLICY_NONE};
}

bool daemon_client_connect(struct daemon_client *client)
{
    return false;
}

int daemon_client_connect_delay(const struct daemon_client *client)
{
    return INT_MAX;
}

int daemon_client_fd(const struct daemon_client *client)
{
    return -1;
}

void daemon_client_prepare(struct daemon_client *client, int ifindex, const struct policy *policy)
{
}

bool daemon_client_subscribe(struct daemon_client *client, int ifindex, const struct vector *keys)
{
    return true;
}

void daemon_client_set_policy(struct daemon_client *client, int ifindex,
                              const struct policy *policy, const struct vector *labels)
{
    client->state = POLICY_FAILED;
    STATUS_SET(client->helper_fault, policy->echo ? "mpls-echo needs mplscp-slowpath" : "");
}

enum policy_state daemon_client_policy_state(const struct daemon_client *client)
{
    return (enum policy_state)client->state;
}

enum enforcement daemon_client_enforcement(const struct daemon_client *client)
{
    return ENFORCES_NOTHING;
}

bool daemon_client_fault_is_lasting(const struct daemon_client *client)
{
    return true;
}

bool daemon_client_report(const struct daemon_client *client, const struct policy *policy,
                          struct link_status *status, struct problem *problem)
{
    bool marks_classes = policy->class.keep || policy->class.pushed != 0;

    STATUS_SET(status->hook_fault, REASON_BUILT_WITHOUT_DAEMON);
    STATUS_SET(status->class_fault, marks_classes ? "mpls-tc and mpls-keep-tc need mplscpd" : "");
    if (!policy_restricts(policy))
        return true;
    return complain(problem, "cannot install the %s filter: " REASON_BUILT_WITHOUT_DAEMON,
                    policy->accept.restricted ? "mpls-accept" : "mpls-accept-tc");
}

void daemon_client_withdraw(struct daemon_client *client, int ifindex)
{
    client->state = POLICY_NONE;
}

uint32_t daemon_client_read(struct daemon_client *client)
{
    return 0;
}

void daemon_client_request_helper(struct daemon_client *client, int ifindex)
{
}

const char *daemon_client_helper_outcome(const struct daemon_client *client)
{
    return client->helper_fault;
}

void daemon_client_remove_stale_files(struct daemon_client *client)
{
}

void daemon_client_close(struct daemon_client *client)
{
}

/* NOLINTEND(misc-unused-parameters) */
