/* Shows this pppd to mplscpctl while it has no link. See kernel-glue/state/dialling.h. */
#ifndef PLUGIN_DIALLING_H
#define PLUGIN_DIALLING_H

void dialling_register_notifiers(void);

#endif
