/* The state machine of the connection to mplscpd and of the latest policy. See daemon-client.h. */
#include "kernel-glue/daemon-client.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "kernel-glue/ipc/helper.h"
#include "kernel-glue/ipc/spawn.h"
#include "kernel-glue/state/clock.h"
#include "kernel-glue/state/lock.h"
#include "mplscp/hash.h"

enum {
    /* Connections lost in a row. One loss is normal: the daemon may have been exiting as unused. */
    LOSSES_TO_BYPASS_SYSTEMD = 3,
    LOSSES_TO_BACK_OFF = 5,
    LOSSES_MAX = 9,
    BACK_OFF_FIRST_MS = 1000,
    HEALTHY_MS = 5000, /* a connection that lasts this long was no failure */

    /* digest_of() returns neither of these. */
    DIGEST_NONE = 0,
    DIGEST_UNKNOWN = 1,
};

enum state {
    DISCONNECTED, /* with no policy */
    IDLE,         /* connected, with no policy */
    PENDING,
    CONFIRMED,
    FAILED,
    UNREACHABLE, /* it has a policy, and no connection */
};

enum event {
    CONNECTED,
    CONNECTION_ENDED,
    POLICY_SENT,
    POLICY_NOT_SENT,
    CONFIRMATION, /* these two: of the latest generation */
    REFUSAL,
    WITHDRAWAL,
};

/* The context of the two actions on an answer. That of the others is the client. */
struct received_answer {
    struct daemon_client *client;
    struct daemon_answer answer;
    int fds[DAEMON_HOOK_FDS_MAX];
    size_t fd_count;
};

static void close_all(const int *fds, size_t *count)
{
    while (*count > 0)
        close(fds[--*count]);
}

static void close_connection(struct daemon_client *client)
{
    if (client->fd < 0)
        return;
    client->fd_changed(-1);
    close(client->fd);
    client->fd = -1;
    client->helper_sequence = 0;
}

static void count_loss(struct daemon_client *client)
{
    if (client->losses < LOSSES_MAX)
        client->losses++;
}

static void on_connection_ended(void *context)
{
    struct daemon_client *client = context;

    close_connection(client);
    client->news |= NEWS_DAEMON_LOST;
    client->has_lost_any = true;
    if (now_milliseconds() - client->attempted_at >= HEALTHY_MS)
        client->losses = 0;
    count_loss(client);
    client->fault_kind = FAULT_UNREACHABLE;
    client->fault_is_lasting = client->losses >= LOSSES_TO_BACK_OFF;
    complain(&client->fault,
             client->fault_is_lasting ? "mplscpd ends as soon as it starts" : "mplscpd has ended");
}

/* mplscpd may apply the policy and die before it answers, so either one may now be in force. */
static void on_policy_sent(void *context)
{
    struct daemon_client *client = context;

    client->generation = client->sequence;
    if (client->kernel_digest != DIGEST_NONE && client->kernel_digest != client->latest_digest)
        client->kernel_digest = DIGEST_UNKNOWN;
}

/* Closing the old descriptors detaches an earlier daemon's programs, now that the new ones run. */
static void on_confirmation(void *context)
{
    struct received_answer *received = context;
    struct daemon_client *client = received->client;

    client->losses = 0;
    client->kernel_digest = client->latest_digest;
    memcpy(client->class_fault, received->answer.class_fault, sizeof(client->class_fault));
    close_all(client->hook_fds, &client->hook_fd_count);
    memcpy(client->hook_fds, received->fds, sizeof(client->hook_fds));
    client->hook_fd_count = received->fd_count;
    received->fd_count = 0;
}

static void on_refusal(void *context)
{
    const struct received_answer *received = context;
    struct daemon_client *client = received->client;
    const struct daemon_answer *answer = &received->answer;

    client->losses = 0;
    client->fault_kind = answer->lacks_ebpf ? FAULT_NO_EBPF : FAULT_OTHER;
    client->fault_is_lasting = !(answer->refusal & REFUSAL_MAY_PASS);
    complain(&client->fault, "%s", answer->fault);
    if (!answer->lacks_ebpf && !(answer->refusal & REFUSAL_KEEPS_PROGRAMS))
        client->kernel_digest = DIGEST_NONE;
}

static void on_withdrawal(void *context)
{
    struct daemon_client *client = context;

    client->kernel_digest = DIGEST_NONE;
    close_all(client->hook_fds, &client->hook_fd_count);
}

#define IN_CONNECTED (IN(IDLE) | IN(PENDING) | IN(CONFIRMED) | IN(FAILED))

/* An event with no row changes nothing: an answer that comes after a withdrawal, for one. */
static const struct transition transitions[] = {
    {IN(DISCONNECTED), CONNECTED, NULL, IDLE},
    {IN(UNREACHABLE), CONNECTED, NULL, FAILED},
    {IN(IDLE), CONNECTION_ENDED, on_connection_ended, DISCONNECTED},
    {IN(PENDING) | IN(CONFIRMED) | IN(FAILED), CONNECTION_ENDED, on_connection_ended, UNREACHABLE},
    {IN_CONNECTED, POLICY_SENT, on_policy_sent, PENDING},
    {IN_CONNECTED, POLICY_NOT_SENT, NULL, FAILED},
    {IN(DISCONNECTED), POLICY_NOT_SENT, NULL, UNREACHABLE},
    {IN(PENDING), CONFIRMATION, on_confirmation, CONFIRMED},
    {IN(PENDING), REFUSAL, on_refusal, FAILED},
    {IN(PENDING) | IN(CONFIRMED) | IN(FAILED), WITHDRAWAL, on_withdrawal, IDLE},
    {IN(UNREACHABLE), WITHDRAWAL, on_withdrawal, DISCONNECTED},
};

static void handle(struct daemon_client *client, enum event event, void *context)
{
    static const char *const states[] = {"Disconnected", "Idle",   "Pending",
                                         "Confirmed",    "Failed", "Unreachable"};
    static const char *const events[] = {"connected",       "connection ended", "policy sent",
                                         "policy not sent", "confirmation",     "refusal",
                                         "withdrawal"};
    static const struct state_machine machine = {"mplscpd", states, events, transitions,
                                                 COUNT_OF(transitions)};

    state_machine_handle(&machine, &client->state, event, context, client->trace);
}

bool daemon_client_is_built_in(void)
{
    return true;
}

void daemon_client_init(struct daemon_client *client, const struct registry *registry,
                        uint32_t netlink_port, void (*fd_changed)(int fd), transition_logger *trace)
{
    *client = (struct daemon_client){
        .registry = registry,
        .netlink_port = netlink_port,
        .fd_changed = fd_changed,
        .trace = trace,
        .fd = -1,
    };
    complain(&client->fault, "mplscpd has not been started");
}

/* Binds the socket and connects first, so that the daemon cannot exit as unused. Sets errno. */
static int start_daemon(const struct registry *registry, struct problem *problem)
{
    int listener = registry_bind(registry, DAEMON_NAME, REGISTRY_SOCKET, SOCK_SEQPACKET);
    int fd = -1, error;

    if (listener >= 0 && listen(listener, SOMAXCONN) == 0)
        fd = daemon_connect(registry, false);
    error = errno;
    if (fd < 0) {
        complain(problem, "cannot make a socket for mplscpd: %s", strerror(error));
    } else if (spawn(DAEMON_PATH, &listener, 1, true, problem) < 0) {
        error = errno;
        close(fd);
        fd = -1;
    }
    if (fd < 0)
        registry_remove(registry, DAEMON_NAME, REGISTRY_SOCKET);
    if (listener >= 0)
        close(listener);
    errno = error;
    return fd;
}

/*
 * Tries systemd's socket, then the namespace's own. Starts a daemon only if that is missing or
 * refuses the connection: after any other error, one may be running. Sets errno.
 */
static int open_connection(struct daemon_client *client)
{
    bool tries_systemd = client->system_daemon != SYSTEM_DAEMON_ELSEWHERE &&
                         client->losses != LOSSES_TO_BYPASS_SYSTEMD;
    int fd = -1, error;

    if (tries_systemd)
        fd = daemon_connect(client->registry, true);

    if (fd >= 0)
        client->system_daemon = SYSTEM_DAEMON_USED;
    else if (tries_systemd && (errno == EACCES || errno == EPERM))
        client->system_daemon = SYSTEM_DAEMON_DENIED;
    else if (client->system_daemon != SYSTEM_DAEMON_ELSEWHERE)
        client->system_daemon = SYSTEM_DAEMON_UNUSED;
    if (fd < 0 && !(tries_systemd && error_is_shortage(errno)))
        fd = daemon_connect(client->registry, false);
    if (fd >= 0)
        return fd;
    error = errno;
    if (error == ENOENT || error == ECONNREFUSED)
        return start_daemon(client->registry, &client->fault);
    complain(&client->fault, "cannot connect to mplscpd: %s", strerror(error));
    errno = error;
    return -1;
}

static bool systemd_listens(const struct daemon_client *client)
{
    int fd = daemon_connect(client->registry, true);

    if (fd >= 0)
        close(fd);
    return fd >= 0;
}

static bool daemon_lacks_ebpf(const struct daemon_client *client)
{
    return client->state == FAILED && client->fault_kind == FAULT_NO_EBPF;
}

bool daemon_client_connect(struct daemon_client *client)
{
    if (daemon_lacks_ebpf(client) && client->system_daemon != SYSTEM_DAEMON_USED &&
        client->system_daemon != SYSTEM_DAEMON_ELSEWHERE && systemd_listens(client))
        handle(client, CONNECTION_ENDED, client);
    if (client->fd >= 0)
        return true;
    client->attempted_at = now_milliseconds();
    client->fd = open_connection(client);
    if (client->fd < 0) {
        client->fault_kind = FAULT_UNREACHABLE;
        client->fault_is_lasting = !error_is_shortage(errno);
        if (client->fault_is_lasting)
            count_loss(client);
        return false;
    }
    client->fd_changed(client->fd);
    handle(client, CONNECTED, client);
    return true;
}

int daemon_client_connect_delay(const struct daemon_client *client)
{
    int64_t delay;

    if (client->fd >= 0 || client->losses < LOSSES_TO_BACK_OFF)
        return 0;
    delay = client->attempted_at + (BACK_OFF_FIRST_MS << (client->losses - LOSSES_TO_BACK_OFF)) -
            now_milliseconds();
    return delay > 0 ? (int)delay : 0;
}

int daemon_client_fd(const struct daemon_client *client)
{
    return client->fd;
}

static void take_answer(struct daemon_client *client, struct received_answer *received)
{
    struct daemon_answer *answer = &received->answer;

    answer->fault[sizeof(answer->fault) - 1] = '\0';
    answer->class_fault[sizeof(answer->class_fault) - 1] = '\0';
    client->news |= answer->news & (NEWS_LINK | NEWS_ROUTES);
    if (answer->kind == ANSWER_ELSEWHERE) {
        client->system_daemon = SYSTEM_DAEMON_ELSEWHERE;
    } else if (answer->kind == ANSWER_SERVE && answer->sequence == client->helper_sequence) {
        client->helper_sequence = 0;
        memcpy(client->helper_fault, answer->fault, sizeof(answer->fault));
    } else if (answer->kind == ANSWER_POLICY && answer->sequence == client->generation) {
        handle(client, answer->fault[0] == '\0' ? CONFIRMATION : REFUSAL, received);
    }
    close_all(received->fds, &received->fd_count);
}

static void read_answers(struct daemon_client *client)
{
    while (client->fd >= 0) {
        struct received_answer received = {.client = client, .fd_count = DAEMON_HOOK_FDS_MAX};
        ssize_t length = message_receive(client->fd, &received.answer, sizeof(received.answer),
                                         received.fds, &received.fd_count);

        /* Without the descriptors, the programs would detach when the daemon ends. */
        if (length < 0 ? errno == EBADMSG : length > 0 && length < ANSWER_SIZE_LEAST) {
            received.answer.refusal = REFUSAL_KEEPS_PROGRAMS | REFUSAL_MAY_PASS;
            STATUS_SET(received.answer.fault,
                       "mplscpd's answer came incomplete; pppd may be out of descriptors");
            take_answer(client, &received);
        } else if (length > 0) {
            take_answer(client, &received);
        } else if (length < 0 && error_is_shortage(errno)) {
            return;
        } else if (length == 0 || errno != ECONNRESET) { /* answers may follow a reset */
            handle(client, CONNECTION_ENDED, client);
        }
    }
}

uint32_t daemon_client_read(struct daemon_client *client)
{
    uint32_t news;

    read_answers(client);
    news = client->news;
    client->news = 0;
    return news;
}

/* Returns a memory file, or -1 and errno. */
static int write_list(const void *list, size_t size)
{
    int file = memfd_create("lists", MFD_CLOEXEC);
    ssize_t written;
    int error;

    if (file < 0)
        return -1;
    written = write(file, list, size);
    if (written == (ssize_t)size)
        return file;
    error = written < 0 ? errno : ENOMEM;
    close(file);
    errno = error;
    return -1;
}

/*
 * Returns 0 or an errno. The connection stays open through a failure, since a daemon of release 0.3
 * lifts the policy of one that ends.
 */
static int send_request(struct daemon_client *client, struct daemon_request request,
                        const void *list, size_t size)
{
    int file = -1, error = 0;

    if (client->fd < 0)
        return ENOTCONN;
    client->sequence = client->sequence % UINT32_MAX + 1;
    request.sequence = client->sequence;
    request.netlink_port = client->netlink_port;
    request.list_size = (uint32_t)size;
    if (size > 0)
        file = write_list(list, size);
    if (size > 0 && file < 0)
        return errno;
    if (message_send(client->fd, &request, sizeof(request), &file, file >= 0) < 0)
        error = errno;
    if (file >= 0)
        close(file);
    if (error != 0)
        read_answers(client); /* to learn whether the daemon has ended */
    return error;
}

static struct daemon_request policy_request(enum request_kind kind, int ifindex,
                                            const struct policy *policy)
{
    return (struct daemon_request){
        .kind = kind,
        .ifindex = ifindex,
        .terms.flags = (uint16_t)((policy->accept.restricted ? POLICY_RESTRICTED : 0) |
                                  (policy->accept.own_routes ? POLICY_ACCEPTS_OWN_ROUTES : 0) |
                                  (policy->pop_on_lo ? POLICY_POPS_ON_LO : 0) |
                                  (policy->class.keep ? POLICY_KEEPS_CLASS : 0) |
                                  (policy->slowpath ? POLICY_SERVED : 0) |
                                  (policy->slowpath && policy->echo ? POLICY_ECHO : 0)),
        .terms.pushed_class = policy->class.pushed,
        .terms.highest_class = policy->class.highest,
        .range_count = (uint32_t)policy->accept.count,
    };
}

void daemon_client_prepare(struct daemon_client *client, int ifindex, const struct policy *policy)
{
    if (client->state == IDLE)
        send_request(client, policy_request(REQUEST_PREPARE, ifindex, policy), NULL, 0);
}

bool daemon_client_subscribe(struct daemon_client *client, int ifindex, const struct vector *keys)
{
    const struct daemon_request request = {.kind = REQUEST_SUBSCRIBE, .ifindex = ifindex};
    int error = send_request(client, request, keys->items, keys->count * sizeof(uint64_t));

    return error == 0 || client->fd < 0;
}

static uint64_t digest_of(const struct policy *policy, const struct vector *labels)
{
    const struct accept_list *accept = &policy->accept;
    const struct stated_label *stated = labels->items;
    uint64_t digest = hash_mix(hash_mix(0, accept->restricted), policy->class.highest);

    for (size_t i = 0; i < accept->count; i++)
        digest = hash_mix(hash_mix(digest, accept->ranges[i].first), accept->ranges[i].last);
    for (size_t i = 0; accept->own_routes && i < labels->count; i++)
        digest = hash_mix(digest, stated[i].label);
    return digest | 2;
}

void daemon_client_set_policy(struct daemon_client *client, int ifindex,
                              const struct policy *policy, const struct vector *labels)
{
    size_t ranges_size = policy->accept.count * sizeof(struct label_range);
    size_t labels_size = labels->count * sizeof(struct stated_label);
    struct vector lists = {0};
    int error = ENOMEM;

    if (ranges_size > 0)
        vector_add_bytes(&lists, policy->accept.ranges, ranges_size);
    if (labels_size > 0)
        vector_add_bytes(&lists, labels->items, labels_size);
    if (!labels->failed && !lists.failed)
        error = send_request(client, policy_request(REQUEST_POLICY, ifindex, policy), lists.items,
                             lists.count);
    vector_free(&lists);
    client->latest_digest = labels->failed ? DIGEST_UNKNOWN : digest_of(policy, labels);
    if (error != 0 && client->fd >= 0) {
        client->fault_kind = FAULT_OTHER;
        client->fault_is_lasting = !error_is_shortage(error);
        complain(&client->fault, "cannot send the policy to mplscpd: %s", strerror(error));
    }
    handle(client, error == 0 ? POLICY_SENT : POLICY_NOT_SENT, client);
}

void daemon_client_withdraw(struct daemon_client *client, int ifindex)
{
    send_request(client, (struct daemon_request){.kind = REQUEST_CLOSE, .ifindex = ifindex}, NULL,
                 0);
    handle(client, WITHDRAWAL, client);
}

enum policy_state daemon_client_policy_state(const struct daemon_client *client)
{
    static const enum policy_state by_state[] = {
        [DISCONNECTED] = POLICY_NONE,   [IDLE] = POLICY_NONE,     [PENDING] = POLICY_PENDING,
        [CONFIRMED] = POLICY_CONFIRMED, [FAILED] = POLICY_FAILED, [UNREACHABLE] = POLICY_FAILED,
    };

    return by_state[client->state];
}

enum enforcement daemon_client_enforcement(const struct daemon_client *client)
{
    if (client->kernel_digest == DIGEST_NONE)
        return ENFORCES_NOTHING;
    if (client->kernel_digest == DIGEST_UNKNOWN || client->kernel_digest != client->latest_digest)
        return ENFORCES_EARLIER;
    return ENFORCES_LATEST;
}

bool daemon_client_fault_is_lasting(const struct daemon_client *client)
{
    return daemon_client_policy_state(client) == POLICY_FAILED && client->fault_is_lasting;
}

static bool lacks_daemon(const struct daemon_client *client)
{
    if (daemon_client_policy_state(client) == POLICY_FAILED)
        return client->fault_kind != FAULT_OTHER;
    return client->state == PENDING;
}

/* Why the policy is pending or has failed, with the remedy if there is one. Empty otherwise. */
static void explain(const struct daemon_client *client, struct problem *why)
{
    why->text[0] = '\0';
    if (client->state == PENDING)
        complain(why, "mplscpd does not answer");
    else if (daemon_client_policy_state(client) == POLICY_FAILED)
        *why = client->fault;
    if (lacks_daemon(client) && client->system_daemon == SYSTEM_DAEMON_DENIED)
        text_append(why->text, sizeof(why->text),
                    "; and cannot connect to " DAEMON_SYSTEM_SOCKET ": %s", strerror(EACCES));
    else if (lacks_daemon(client))
        text_append(why->text, sizeof(why->text), REASON_REMEDY "run: %s)",
                    daemon_remedy(client->system_daemon == SYSTEM_DAEMON_USED));
}

bool daemon_client_report(const struct daemon_client *client, const struct policy *policy,
                          struct link_status *status, struct problem *problem)
{
    enum enforcement enforcement = daemon_client_enforcement(client);
    struct problem why;

    explain(client, &why);
    /* After a withdrawal these still tell doctor why MPLS is off. */
    if (daemon_client_policy_state(client) != POLICY_NONE) {
        status->lacks_daemon = lacks_daemon(client);
        status->daemon_is_of_system = client->system_daemon == SYSTEM_DAEMON_USED;
    }
    status->policy_in_force = enforcement != ENFORCES_NOTHING;
    status->filtering = status->policy_in_force && policy->accept.restricted;
    STATUS_SET(status->hook_fault, status->policy_in_force ? "" : why.text);
    STATUS_SET(status->class_fault, client->state == CONFIRMED ? client->class_fault : "");
    if (enforcement == ENFORCES_LATEST || !policy_restricts(policy))
        return true;
    return complain(problem, "cannot install the %s filter: %s",
                    policy->accept.restricted ? "mpls-accept" : "mpls-accept-tc", why.text);
}

void daemon_client_request_helper(struct daemon_client *client, int ifindex)
{
    const struct daemon_request request = {.kind = REQUEST_SERVE, .ifindex = ifindex};

    client->helper_fault[0] = '\0';
    if (send_request(client, request, NULL, 0) == 0)
        client->helper_sequence = client->sequence;
}

const char *daemon_client_helper_outcome(const struct daemon_client *client)
{
    return client->helper_sequence != 0 && client->state != PENDING ? NULL : client->helper_fault;
}

void daemon_client_remove_stale_files(struct daemon_client *client)
{
    struct helper_counters counters;
    struct problem left_to_next_link;
    bool alive;
    int fd;

    read_answers(client);
    if (!client->has_lost_any)
        return;
    if (!registry_lock(client->registry, &left_to_next_link))
        return;
    fd = daemon_connect(client->registry, false);
    if (fd >= 0)
        close(fd);
    else if (errno == ECONNREFUSED)
        registry_remove(client->registry, DAEMON_NAME, REGISTRY_SOCKET);
    if (registry_read_locked(client->registry, DAEMON_NAME, HELPER_COUNTERS, &counters,
                             sizeof(counters), &alive) &&
        !alive)
        registry_remove(client->registry, DAEMON_NAME, HELPER_COUNTERS);
    registry_unlock();
}

void daemon_client_close(struct daemon_client *client)
{
    handle(client, WITHDRAWAL, client);
    close_connection(client);
    client->state = DISCONNECTED;
}
