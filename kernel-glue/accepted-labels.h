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
    bool narrowed;      /* a confirmation has removed some since the caller cleared this */
    struct vector list; /* for the policy: a struct stated_label for each label route of the link */
};

/*
 * Makes `list` from the routes that the link now has; send it next. Returns false, and keeps the
 * last list, if memory is short.
 */
bool accepted_labels_update(struct accepted_labels *accepted, const struct route_sync *sync,
                            bool accepts_own_routes, bool *changed);

/* The filter may still let in a label that the last list has dropped. */
bool accepted_labels_are_narrowing(const struct accepted_labels *accepted);

/* The kernel enforces the last list. */
void accepted_labels_confirm(struct accepted_labels *accepted);

void accepted_labels_free(struct accepted_labels *accepted);

#endif
