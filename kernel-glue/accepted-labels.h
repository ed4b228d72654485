/*
 * Under `mpls-accept routes`, the labels that a link's ingress filter may be letting in: those of
 * the last policy that mplscpd confirmed, and of every policy sent since. The link keeps the routes
 * of all of them. If it freed one, another link could take the label, and this link's peer could
 * then send down that link's path.
 */
#ifndef KERNEL_GLUE_ACCEPTED_LABELS_H
#define KERNEL_GLUE_ACCEPTED_LABELS_H

#include "kernel-glue/routes/route-sync.h"

/* All zeros is none. The sets hold route_label_key() of each label. */
struct accepted_labels {
    struct digest_set possibly;
    struct digest_set latest; /* of the last policy sent, while that is unconfirmed */
    bool unconfirmed;
    bool narrowed;   /* mplscpd has confirmed the last policy, and that removed some */
    uint64_t digest; /* of the last list */
};

/*
 * Fills `labels` with a struct stated_label for each label route that the link has, and sets its
 * `failed` if memory is short. Send them next. Returns true if they differ from the last list.
 */
bool accepted_labels_list(struct accepted_labels *accepted, const struct route_sync *sync,
                          bool accepts_own_routes, struct vector *labels);

/* The kernel enforces the last list. */
void accepted_labels_confirm(struct accepted_labels *accepted);

void accepted_labels_free(struct accepted_labels *accepted);

#endif
