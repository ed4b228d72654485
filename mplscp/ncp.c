/* The callbacks that pppd's fsm.c needs for MPLSCP, and the entry points of ncp.h. */
#include "mplscp/ncp.h"

#include <sys/types.h>

#include <pppd/fsm.h>

#include "mplscp/packet.h"
#include "mplscp/wire.h"

enum {
    OUTPUT_BUFFER_SIZE = 1500, /* pppd's, whatever the peer's MRU */
};

static fsm machine;
static const struct ncp_events *events;
static bool rejected; /* fsm.c is being told of a fatal reject */

static size_t room_for_data(void)
{
    int mru = peer_mru[machine.unit];

    return mru > HEADERLEN ? smaller((size_t)mru, OUTPUT_BUFFER_SIZE) - HEADERLEN : 0;
}

/* RFC 3032 section 4.4: there are no options, so each is rejected as it came. */
static int judge_request(fsm *f, unsigned char *options, int *length, int reject_if_disagree)
{
    (void)f;
    (void)reject_if_disagree;
    if (*length == 0)
        return CONFACK;
    *length = (int)packet_options_fitting(options, (size_t)*length, room_for_data());
    return CONFREJ;
}

/* A Nak can only suggest options that do not exist: ask again, up to Max-Failure times. */
static int on_nak(fsm *f, unsigned char *options, int length, int too_many)
{
    (void)f;
    (void)options;
    (void)length;
    return too_many ? -1 : 1;
}

static int on_reject(fsm *f, unsigned char *options, int length)
{
    return on_nak(f, options, length, false);
}

/* Up to pppd 2.5.2, fsm.c's own Code-Reject can overrun its buffer. */
static int reject_code(fsm *f, int code, int id, unsigned char *data, int length)
{
    size_t quoted = smaller((size_t)length + HEADERLEN, room_for_data());

    (void)code;
    (void)id;
    fsm_sdata(f, CODEREJ, ++f->id, data - HEADERLEN, (int)quoted);
    return 1;
}

static void layer_up(fsm *f)
{
    (void)f;
    events->up();
}

static void layer_down(fsm *f)
{
    (void)f;
    events->down();
}

static void layer_finished(fsm *f)
{
    (void)f;
    if (!rejected)
        events->ended(NCP_NO_ANSWER);
    events->changed();
}

static fsm_callbacks callbacks = {
    .nakci = on_nak,
    .rejci = on_reject,
    .reqci = judge_request,
    .up = layer_up,
    .down = layer_down,
    .finished = layer_finished,
    .extcode = reject_code,
    .proto_name = "MPLSCP",
};

struct ncp_settings ncp_default_settings(void)
{
    return (struct ncp_settings){
        .restart = DEFTIMEOUT,
        .max_configure = DEFMAXCONFREQS,
        .max_terminate = DEFMAXTERMREQS,
        .max_failure = DEFMAXNAKLOOPS,
    };
}

void ncp_start(const struct ncp_settings *settings, const struct ncp_events *new_events)
{
    unsigned char last_id = machine.id;

    events = new_events;
    machine = (fsm){.protocol = PROTOCOL_MPLSCP, .callbacks = &callbacks};
    fsm_init(&machine);
    machine.id = last_id; /* so that a late Ack from before an LCP restart does not match */
    machine.flags = settings->silent ? OPT_SILENT : 0;
    machine.timeouttime = settings->restart;
    machine.maxconfreqtransmits = settings->max_configure;
    machine.maxtermtransmits = settings->max_terminate;
    /* fsm.c counts a Nak before it compares. */
    machine.maxnakloops = settings->max_failure + 1;
    fsm_open(&machine);
    fsm_lowerup(&machine);
    events->changed();
}

void ncp_stop(void)
{
    fsm_lowerdown(&machine);
    fsm_close(&machine, NULL);
}

void ncp_close(char *reason)
{
    fsm_close(&machine, reason);
    events->changed();
}

/* RFC 3032 section 4.2: before the Network-Layer phase, packets are discarded in silence. */
static bool started(void)
{
    return machine.state != INITIAL && machine.state != STARTING;
}

static void fatal_reject(enum ncp_ending ending)
{
    rejected = true;
    fsm_protreject(&machine);
    rejected = false;
    events->ended(ending);
    events->changed();
}

void ncp_protocol_rejected(void)
{
    if (started())
        fatal_reject(NCP_PROTOCOL_REJECTED);
}

void ncp_input(uint8_t *packet, size_t length)
{
    enum packet_class class = packet_classify(packet, length);
    int before = machine.state;

    if (!started() || class == PACKET_INVALID)
        return;
    if (class == PACKET_FATAL_REJECT) {
        fatal_reject(NCP_CODE_REJECTED);
        return;
    }
    fsm_input(&machine, packet, (int)length);
    if (machine.state == before)
        return;
    if (packet[0] == CONFNAK && machine.state == STOPPED)
        events->ended(NCP_NO_AGREEMENT); /* fsm.c stops here without a word */
    else if (packet[0] == TERMREQ && machine.state == STOPPING)
        events->ended(NCP_TERMINATED);
    events->changed();
}

bool ncp_is_opened(void)
{
    return machine.state == OPENED;
}

bool ncp_is_at_rest(void)
{
    return !started() || machine.state == STOPPED || machine.state == CLOSED;
}

const char *ncp_state_name(void)
{
    static const char *const names[] = {
        [INITIAL] = "initial",  [STARTING] = "starting", [CLOSED] = "closed",
        [STOPPED] = "stopped",  [CLOSING] = "closing",   [STOPPING] = "stopping",
        [REQSENT] = "req-sent", [ACKRCVD] = "ack-rcvd",  [ACKSENT] = "ack-sent",
        [OPENED] = "opened",
    };

    return names[machine.state];
}
