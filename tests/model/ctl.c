/* The administrator, who edits the route files and runs `mplscpctl reload`. */
#include <stdio.h>
#include <unistd.h>

#include "tests/model/model.h"

enum {
    SHARED = LINKS,
    CONTESTED_LABELS = 4,
    PATIENCE_MS = 60000, /* mplscpctl's */
};

/* Two labels, and two prefixes of each family. */
static const int shared_keys[] = {0, 1, LABEL_KEYS, LABEL_KEYS + 1, KEYS - 2, KEYS - 1};

static struct line files[LINKS + 1][KEYS];

static struct reload {
    int fd; /* 0 unless mplscpctl is waiting */
    int64_t sent_at;
    char answer;
    bool is_promised;    /* it was done or queued, and the files have not changed since */
    unsigned int faults; /* the link's, when it was sent */
} reloads[LINKS];

static void write_file(int file)
{
    char name[DEVICE_NAME_SIZE] = "shared";
    FILE *out;

    if (file != SHARED)
        snprintf(name, sizeof(name), "ppp%d", file);
    out = fopen(name, "w");
    for (int key = 0; key < KEYS; key++)
        if (files[file][key].device != DEVICE_NONE)
            fprintf(out, "%s\n", line_text(key, files[file][key]));
    fclose(out);
}

static bool is_shared(int key)
{
    for (size_t i = 0; i < COUNT_OF(shared_keys); i++)
        if (shared_keys[i] == key)
            return true;
    return false;
}

/* Mostly one of the file's own few, and else one that other links may want. */
static int choose_key(int file)
{
    int key;

    if (file == SHARED)
        return shared_keys[random_below(COUNT_OF(shared_keys))];
    if (world->uses_metrics && one_in(3))
        return LABEL_KEYS - 1 - (int)random_below(CONTESTED_LABELS);
    do
        key = (int)random_below(KEYS);
    while (is_shared(key) || (key % LINKS != file && !one_in(12)));
    return key;
}

static struct line choose_line(int file, int key)
{
    struct line line = {.device = DEVICE_PPP, .out = FIRST_OUT_LABEL + random_below(OUT_LABELS)};

    if (one_in(4))
        return (struct line){.device = DEVICE_NONE};
    if (key < LABEL_KEYS && world->uses_metrics)
        line.metric = random_below(METRICS);
    if (one_in(12))
        line.device = DEVICE_MISSING;
    else if (file == SHARED || one_in(3))
        line.device = key < LABEL_KEYS && one_in(3) ? DEVICE_LO
                      : one_in(2)                   ? DEVICE_ETH0
                                                    : DEVICE_ETH1;
    return line;
}

void ctl_edit(const struct link *link)
{
    int file = link != NULL ? unit_of(link) : SHARED;

    do {
        int key = choose_key(file);

        files[file][key] = choose_line(file, key);
    } while (!one_in(3));
    write_file(file);
    for (int unit = 0; unit < LINKS; unit++)
        reloads[unit].is_promised &= file != SHARED && file != unit;
}

void ctl_start(void)
{
    /* A link with a metric reads every other's claims, which would hide faults of partial scans. */
    world->uses_metrics = one_in(2);
    ctl_edit(NULL);
    ctl_edit(NULL);
    FOR_EACH_LINK (link)
        ctl_edit(link);
}

bool ctl_is_waiting(const struct link *link)
{
    return reloads[unit_of(link)].fd != 0;
}

bool ctl_was_partly_done(const struct link *link)
{
    return reloads[unit_of(link)].answer == CONTROL_PARTLY_DONE;
}

static void send_reload(struct link *link, enum reload_round round, const struct registry *registry,
                        const struct registry_entry *entry)
{
    int fd = control_send(registry, entry->id, CONTROL_RELOAD, (char)round);

    if (fd < 0)
        return;
    trace("mplscpctl reloads ppp%d in round %d%s", unit_of(link), round,
          entry->status.listening ? "" : ": queued");
    if (!entry->status.listening)
        close(fd);
    reloads[unit_of(link)] = (struct reload){
        .fd = entry->status.listening ? fd : 0,
        .sent_at = world->now,
        .is_promised = round != RELOAD_SECOND_ROUND,
        .faults = link->faults,
    };
    rules_reload_sent(link);
}

void ctl_reload(struct link *link, enum reload_round round)
{
    struct vector entries = {0};
    struct registry registry;
    struct problem problem;

    if (ctl_is_waiting(link) || link->stopped_until > world->now)
        return;
    reloads[unit_of(link)].answer = 0;
    registry_open(&registry, &problem);
    registry_list(&registry, NULL, &entries, &problem);
    for (size_t i = 0; i < entries.count; i++) {
        const struct registry_entry *entry = (const struct registry_entry *)entries.items + i;

        if (entry->alive && entry->status.unit == unit_of(link))
            send_reload(link, round, &registry, entry);
    }
    vector_free(&entries);
    close(registry.directory);
}

void ctl_expect_loaded(const struct link *link)
{
    const struct reload *reload = &reloads[unit_of(link)];

    /* A queued reload that meets a fault can only say so in the log. */
    if (!reload->is_promised || reload->faults != link->faults)
        return;
    for (int key = 0; key < KEYS; key++) {
        struct line line = files[link->shares && is_shared(key) ? SHARED : unit_of(link)][key];

        if (memcmp(&line, &link->history.wanted[key], sizeof(line)) != 0)
            violate("truth: ppp%d has lost a reload, and so \"%s\"", unit_of(link),
                    line_text(key, line));
    }
}

static void judge_answer(const struct link *link, const char *answer)
{
    struct reload *reload = &reloads[unit_of(link)];

    trace("mplscpctl hears from ppp%d: %.*s", unit_of(link), (int)strcspn(answer, "\n"), answer);
    reload->is_promised &= answer[0] != CONTROL_FAILED;
    reload->answer = answer[0];
    ctl_expect_loaded(link);
    if (answer[0] == CONTROL_DONE)
        rules_check_reload(link);
}

void ctl_read_answers(void)
{
    FOR_EACH_LINK (link) {
        struct reload *reload = &reloads[unit_of(link)];
        char answer[LINE_SIZE] = "";

        if (reload->fd == 0)
            continue;
        if (recv(reload->fd, answer, sizeof(answer) - 1, 0) > 0)
            judge_answer(link, answer);
        else if (link->state != LINE_NETWORK || link->stopped_until > world->now)
            reload->is_promised = false; /* mplscpctl sees that in the link's status, and fails */
        else if (world->now - reload->sent_at > PATIENCE_MS)
            violate("truth: ppp%d does not answer a reload", unit_of(link));
        else
            continue;
        close(reload->fd);
        reload->fd = 0;
    }
}
