/* What the helper counts, and the names that mplscpctl shows. */
#ifndef KERNEL_GLUE_IPC_OUTCOMES_H
#define KERNEL_GLUE_IPC_OUTCOMES_H

/* New ones go at the end: a running helper may be older than mplscpctl. */
#define HELPER_OUTCOMES(OUTCOME)                                                                   \
    OUTCOME(TIME_EXCEEDED, "time_exceeded")                                                        \
    OUTCOME(FRAGMENTATION_NEEDED, "fragmentation_needed")                                          \
    OUTCOME(PACKET_TOO_BIG, "packet_too_big")                                                      \
    OUTCOME(ERROR_BY_LABEL, "errors_sent_by_label")                                                \
    OUTCOME(FRAGMENTED, "fragmented")                                                              \
    OUTCOME(ROUTER_ALERT, "router_alert")                                                          \
    OUTCOME(ALERT_FORWARDED, "router_alert_forwarded")                                             \
    OUTCOME(ALERT_AT_BOTTOM, "router_alert_at_bottom")                                             \
    OUTCOME(LEFT_TO_KERNEL, "left_to_kernel")                                                      \
    OUTCOME(NO_ROUTE, "no_route")                                                                  \
    OUTCOME(UNKNOWN_PAYLOAD, "unknown_payload")                                                    \
    OUTCOME(MALFORMED, "malformed")                                                                \
    OUTCOME(ERROR_FORBIDDEN, "error_forbidden")                                                    \
    OUTCOME(RATE_LIMITED, "rate_limited")                                                          \
    OUTCOME(SEND_FAILED, "send_failed")                                                            \
    OUTCOME(OVERRUN, "overrun")                                                                    \
    OUTCOME(ECHO_REQUEST, "echo_requests")                                                         \
    OUTCOME(ECHO_REPLY, "echo_replies")                                                            \
    OUTCOME(ECHO_REFUSED, "echo_refused")

enum helper_outcome {
#define AS_CONSTANT(constant, name) OUTCOME_##constant,
    HELPER_OUTCOMES(AS_CONSTANT)
#undef AS_CONSTANT
    OUTCOME_COUNT
};

#endif
