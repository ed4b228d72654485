/*
 * The values of the plugin's options, and the routes that they name. Those that pppd reads at start
 * are the "base". Those from a secrets line or a RADIUS reply apply to one peer, on top of the
 * base, and are forgotten before the next peer connects.
 */
#ifndef PLUGIN_PROFILE_H
#define PLUGIN_PROFILE_H

#include "mplscp/config/policy.h"
#include "mplscp/config/route-file.h"
#include "mplscp/ncp.h"
#include "mplscp/vector.h"

enum {
    OPTION_VALUE_SIZE = 1024, /* pppd's longest word */
};

struct profile {
    bool enabled;
    bool required;
    bool allow_cleartext;
    bool radius;
    bool mistyped; /* in this peer's options, of which pppd then skips the rest */
    int max_datagram;
    struct ncp_settings ncp;
    struct policy policy;
    char up_script[OPTION_VALUE_SIZE];
    char down_script[OPTION_VALUE_SIZE];
};

extern struct profile profile;

void profile_start(void);

/* Call after pppd has read its options files: all that is set so far becomes the base. */
void profile_seal(void);

/* Goes back to the base. */
void profile_forget_peer(void);

bool profile_add_route(const char *text, struct place place, const struct route_listener *listener);
bool profile_add_file(const char *path, const struct route_listener *listener);

/* The base's routes come first. */
const struct route_set *profile_routes(void);
size_t profile_base_route_count(void);

/* This peer has more routes than the base, or another accept list. */
bool profile_differs_for_peer(void);

/* Adds a struct route_file_name for each mpls-routes option. */
void profile_list_files(struct vector *files);

/* Says which files profile_reload() reads, and what it does not read. */
void profile_describe_reload(char *text, size_t size);

/* Reads every route file again. Replaces the routes only if no file has an error. */
bool profile_reload(const struct route_listener *listener);

#endif
