/* A state machine is one table of state, event, action and next state. */
#ifndef MPLSCP_STATE_MACHINE_H
#define MPLSCP_STATE_MACHINE_H

#include <stddef.h>

#define IN(state) (1U << (state))

typedef void transition_logger(const char *machine, const char *from, const char *to,
                               const char *event);

struct transition {
    unsigned int states; /* IN() of each */
    int event;
    void (*action)(void *context); /* runs in the next state; may be NULL */
    int next;
};

struct state_machine {
    const char *name;
    const char *const *state_names, *const *event_names;
    const struct transition *transitions;
    size_t count;
};

/* Makes the transition and passes it to `trace`. An event that has no row changes nothing. */
static inline void state_machine_handle(const struct state_machine *machine, int *state, int event,
                                        void *context, transition_logger *trace)
{
    for (size_t i = 0; i < machine->count; i++) {
        const struct transition *row = &machine->transitions[i];

        if (row->event != event || !(row->states & IN(*state)))
            continue;
        trace(machine->name, machine->state_names[*state], machine->state_names[row->next],
              machine->event_names[event]);
        *state = row->next;
        if (row->action != NULL)
            row->action(context);
        return;
    }
}

#endif
