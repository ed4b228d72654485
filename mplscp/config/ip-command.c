#include "mplscp/config/ip-command.h"

#include <ctype.h>
#include <string.h>
#include <sys/socket.h>

#define IP_PROGRAM "ip|/bin/ip|/sbin/ip|/usr/bin/ip|/usr/sbin/ip"

enum {
    COMMAND_TEXT_SIZE = 128,
};

static bool refuse_next(const struct words *words, const char *what, const char *allowed,
                        struct problem *problem)
{
    if (words->next == NULL)
        return complain(problem, "\"%s\" needs %s after it", what, allowed);
    return complain(problem, "bad %s \"%.64s\"; allowed: %s", what, words->next, allowed);
}

static bool read_flag(struct words *words, int *family, struct problem *problem)
{
    bool by_name = words_take_keyword(words, "-f|-family|--family");

    if (words_take_keyword(words, by_name ? "mpls" : "-M"))
        *family = AF_MPLS;
    else if (words_take_keyword(words, by_name ? "inet" : "-4"))
        *family = AF_INET;
    else if (words_take_keyword(words, by_name ? "inet6" : "-6"))
        *family = AF_INET6;
    else if (by_name)
        return refuse_next(words, "family", "inet, inet6 or mpls", problem);
    else
        return refuse_next(words, "ip flag", "-4, -6, -M or -f", problem);
    return true;
}

static bool names_namespace(const struct words *words, struct problem *problem)
{
    if (words->next == NULL ||
        (strcmp(words->next, "netns") != 0 && strcmp(words->next, "-n") != 0 &&
         strcmp(words->next, "-netns") != 0))
        return false;
    complain(problem,
             "bad ip %s \"%s\": it names a network namespace, but a link's routes go into that of "
             "its pppd; allowed: the route alone",
             words->next[0] == '-' ? "flag" : "command", words->next);
    return true;
}

bool ip_command_read(struct words *words, struct ip_command *command, struct problem *problem)
{
    bool has_ip;

    *command = (struct ip_command){.family = AF_UNSPEC};
    words_take_keyword(words, "sudo");
    has_ip = words_take_keyword(words, IP_PROGRAM);
    while (has_ip) {
        if (names_namespace(words, problem))
            return false;
        if (words->next == NULL || words->next[0] != '-')
            break;
        if (!read_flag(words, &command->family, problem))
            return false;
    }
    command->present = words_take_keyword(words, "route|rout|rou|ro|r");
    if (!command->present && has_ip)
        return refuse_next(words, "ip command", "route", problem);
    if (!command->present)
        return true;
    if (!words_take_keyword(words, "add|a|replace|rep|repl|change|chg"))
        return refuse_next(words, "route command", "add, change or replace", problem);
    return true;
}

static void start_words(struct words *words, char copy[COMMAND_TEXT_SIZE], const char *text)
{
    copy[0] = '\0';
    text_append(copy, COMMAND_TEXT_SIZE, "%s", text);
    words_start(words, copy);
}

size_t prompt_length(const char *line)
{
    const char *start = line + space_length(line);
    const char *at = start;
    char copy[COMMAND_TEXT_SIZE];
    struct words words;

    /* "100 # ip ..." is a route with a comment, and not the prompt "100 #". */
    if (isdigit((unsigned char)*at) || *at == '#')
        return 0;
    /* Skip bracketed parts of the prompt, which may hold spaces: "(env) ", "[root@pe1 ~]". */
    while ((*at == '(' || *at == '[') && strpbrk(at, ")]") != NULL) {
        at = strpbrk(at, ")]") + 1;
        at += space_length(at);
    }
    at += strcspn(at, " \t#$%");
    at += space_length(at);
    if (*at != '#' && *at != '$' && *at != '%')
        return 0;
    start_words(&words, copy, ++at);
    return words_take_keyword(&words, "sudo|" IP_PROGRAM) ? (size_t)(at - line) : 0;
}

bool is_commented_command(const char *line)
{
    char copy[COMMAND_TEXT_SIZE];
    struct ip_command command;
    struct problem ignored;
    struct words words;

    line += space_length(line);
    if (*line != '#')
        return false;
    start_words(&words, copy, line + 1);
    return ip_command_read(&words, &command, &ignored) && command.present;
}
