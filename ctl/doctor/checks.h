/*
 * The checks of mplscpctl doctor. Each reads the snapshot and the kernel, changes nothing, and
 * prints what it finds through findings.h.
 */
#ifndef CTL_DOCTOR_CHECKS_H
#define CTL_DOCTOR_CHECKS_H

#include "ctl/snapshot.h"

void examine_flowtables(const struct snapshot *snapshot);
void examine_installation(const struct snapshot *snapshot);
void examine_ip_settings(const struct snapshot *snapshot);
void examine_labels(const struct snapshot *snapshot);
void examine_leftovers(const struct snapshot *snapshot);
void examine_link(const struct snapshot *snapshot, const struct link_snapshot *link);
void examine_namespace(const struct snapshot *snapshot);
void examine_processes(const struct snapshot *snapshot);
void examine_route_files(const struct snapshot *snapshot);
void examine_route_warnings(const struct snapshot *snapshot);

/* Call last: once any check has found a fault, a rising counter is taken for its effect. */
void examine_losses(const struct snapshot *snapshot);

/* examine_losses() calls each of these when a counter points to that cause. */
void examine_output_firewall(void);
void examine_popped_ipv4(const struct interface *link);
void examine_popped_ipv6(const struct interface *link);
void report_unrouted(const struct link_snapshot *link, uint64_t packets, bool rising);

/* Writes the shell command that makes this pppd, or its systemd unit, dial again. */
void redial_command(pid_t pid, char *command, size_t size);

#endif
