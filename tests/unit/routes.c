/* The route syntax. */
#include <inttypes.h>

#include "kernel-glue/netlink/settings.h"
#include "mplscp/config/route.h"
#include "tests/unit/suites.h"

static struct problem problem;

/* A line, and its shortest form if that differs. */
static const char *const good_lines[][2] = {
    {"198.51.100.0/24 encap mpls 100"},
    {"2001:db8:2::/48 encap mpls 100/200 ttl 64"},
    {"100 dev lo"},
    {"200 as 300"},
    {"202 dev $IFNAME"},
    {"200 dev \033[36mlo \033[0mproto mplscp", "200 dev lo"},
    {"202", "202 dev $IFNAME"},
    {"201 as to 301/302 via inet 203.0.113.1 dev eth0",
     "201 as 301/302 via inet 203.0.113.1 dev eth0"},
    {"203 as implicit-null via inet6 fe80::1 dev eth0", "203 via inet6 fe80::1 dev eth0"},
    {"204 as IPv4-Explicit-Null/ipv6-explicit-null/16", "204 as 0/2/16"},
    {"205 via 10.0.0.1 dev \"$1\"", "205 via inet 10.0.0.1 dev $IFNAME"},
    {"206 dev blue ttl-propagate disabled"},
    {"201 as 200 metric 10"},
    {"default encap mpls 100 table 7 metric 5 src 192.0.2.1 mtu lock 1300"},
    {"default encap mpls 100 via fe80::1 dev eth0",
     "::/0 encap mpls 100 via inet6 fe80::1 dev eth0"},
    {"ip -6 route add default encap mpls 100", "::/0 encap mpls 100"},
    {"default  encap mpls  100 dev ppp0 metric 1024 pref medium", "::/0 encap mpls 100 dev ppp0"},
    {"ip -4 route add default encap mpls 100 via inet6 fe80::1",
     "0.0.0.0/0 encap mpls 100 via inet6 fe80::1"},
    {"ip route add default encap mpls 100 via inet6 fe80::1",
     "::/0 encap mpls 100 via inet6 fe80::1"},
    {"default encap mpls 100 via inet6 fe80::1 src 192.0.2.1",
     "0.0.0.0/0 encap mpls 100 via inet6 fe80::1 src 192.0.2.1"},
    {"10/8 encap mpls 100", "10.0.0.0/8 encap mpls 100"},
    {"192.0.2.1 encap mpls 0x64", "192.0.2.1/32 encap mpls 100"},
    {"sudo /sbin/ip -family mpls r a 100 DEV Lo#x", "100 dev Lo"},
    {"route replace to unicast 0.0.0.0/0 encap mpls 3", "default encap mpls implicit-null"},
    {"100 as to 200 dev ppp0 table main proto mplscp dead linkdown ", "100 as 200 dev ppp0"},
    {"\t100\xc2\xa0"
     "dev\xa0lo\xe2\x80\xaf\r",
     "100 dev lo"},
    {"ip -f mpls route add 100 nexthop as 200 via inet 203.0.113.1 dev eth0 nexthop as 300 dev $1",
     "100 nexthop as 200 via inet 203.0.113.1 dev eth0 nexthop as 300 dev $IFNAME"},
    {"10.0.0.0/8 nexthop encap mpls 21 via 203.0.113.1 weight 256 nexthop dev eth0 metric 5",
     "10.0.0.0/8 metric 5 nexthop encap mpls 21 via inet 203.0.113.1 weight 256 "
     "nexthop encap mpls implicit-null dev eth0"},
    {"102 proto ldp linkdown \\\tnexthop as to 17 dev a linkdown \\\tnexthop dev b linkdown",
     "102 nexthop as 17 dev a nexthop dev b"},
    {"ip -M route add 101 nexthop dev lo", "101 nexthop dev lo"},
    {"198.51.100.8 nhid 12  encap mpls  18 via 203.0.113.1 dev eth0 proto ospf metric 20 ",
     "198.51.100.8/32 encap mpls 18 via inet 203.0.113.1 dev eth0 metric 20"},
    {"ip route add vrf red 10.0.0.0/8 encap mpls 300/400", "10.0.0.0/8 encap mpls 300/400 vrf red"},
    {"ip route change table 10 default encap mpls 301", "default encap mpls 301 table 10"},
    {"root@pe1:~# ip -f mpls route add 103 dev lo # pop", "103 dev lo"},
    {"[root@pe1 ~]# ip -M r a 103 dev lo", "103 dev lo"},
    {"(lab) me@pe1:/etc$ sudo ip -M r a 103 dev lo", "103 dev lo"},
    {"$ sudo ip -M route add 104 as 204", "104 as 204"},
    {"105# ip -M route add 106", "105 dev $IFNAME"},
    {"10.0.0.0/8 tos 0x10 encap mpls 100 realms 1/2 advmss lock 1448 initcwnd 10 congctl reno"},
    {"10/8 dsfield b8 encap mpls 100 realm 7", "10.0.0.0/8 tos 0xb8 encap mpls 100 realm 7"},
    {"10/8 encap mpls 100 rtt 1.5s rttvar 0.0001s rto_min lock 200ms",
     "10.0.0.0/8 encap mpls 100 rtt 1500ms rttvar 1ms rto_min 200ms"},
    {"10.0.0.0/8 encap mpls 100 rtt 9 hoplimit lock 0 features ecn tcp_usec_ts quickack 1"},
    {"10/8 encap mpls 100 features ecn 0x3 window 0", "10.0.0.0/8 encap mpls 100 features 0x3"},
    {"default from 2001:db8::/32 encap mpls 100 pref high",
     "::/0 from 2001:db8::/32 encap mpls 100 pref high"},
    {"::/0 from all encap mpls 100 realm 5", "::/0 encap mpls 100"},
    {"10/8 encap mpls 100 pref low prio 7 oif eth0", "10.0.0.0/8 encap mpls 100 dev eth0 metric 7"},
    {"ip route add advmss 1400 default encap mpls 100 rt_offload",
     "default encap mpls 100 advmss 1400"},
};

START_TEST(good_line_is_read)
{
    char text[ROUTE_TEXT_SIZE];
    struct route_buffer route;

    ck_assert_msg(route_parse(good_lines[_i][0], &route, &problem), "%s", problem.text);
    route_format(&route.route, text);
    ck_assert_str_eq(text, good_lines[_i][good_lines[_i][1] != NULL]);
}
END_TEST

static const char *const bad_lines[][2] = {
    {"", "bad destination \"\""},
    {"blackhole 10.0.0.0/8", "bad destination \"blackhole\""},
    {"15 dev lo", "bad incoming label \"15\"; allowed: 16 to 1048575"},
    {"0100 dev lo", "leading zero"},
    {"100 encap mpls 200", "unexpected \"encap\"; allowed after a label"},
    {"100 metric -1", "bad metric \"-1\""},
    {"100 metric 4294967296", "bad metric \"4294967296\""},
    {"100 table 5", "allowed: main"},
    {"100 dev", "\"dev\" needs an interface"},
    {"100 dev lo dev eth0", "given twice"},
    {"100 dev sixteen-chars-00", "up to 15"},
    {"100 dev $DEV", "bad interface \"$DEV\""},
    {"100 dev \x1b[2J", "\"\\x1b[2J\""},
    {"100 via inet6 10.0.0.1", "not an IPv6 address"},
    {"100 ttl-propagate yes", "allowed: enabled or disabled"},
    {"100 dev lo nexthop via 10.0.0.1", "\"dev\" stands before \"nexthop\""},
    {"100 nexthop dev lo nexthop", "needs labels, via or dev"},
    {"100 nexthop dev a weight 2 nexthop dev b", "allowed: 1"},
    {"10.0.0.0/8 encap mpls 100 weight 2", "only after \"nexthop\""},
    {"10.0.0.0/8 nexthop encap mpls 100 weight 0", "allowed: 1 to 256"},
    {"10.0.0.0/8 nexthop dev a nexthop dev b", "needs \"encap mpls LABELS\""},
    {"198.51.100.8 nhid 12 proto ospf", "\"nhid 12\" names a next hop that the route does not"},
    {"100 vrf red", "write \"dev red\""},
    {"10.0.0.0/8 encap mpls 100 vrf red table 5", "each name a table"},
    {"ip netns exec pe1 ip route add 10.0.0.0/8 encap mpls 100", "names a network namespace"},
    {"10.0.0.0/8", "needs \"encap mpls LABELS\""},
    {"10.0.0.0/8 as 100", "allowed after a prefix"},
    {"10.0.0.0/8 encap ip id 1", "allowed: mpls"},
    {"10.0.0.1/8 encap mpls 100", "its network is 10.0.0.0/8"},
    {"10.0.0.0/33 encap mpls 100", "allowed: 0 to 32"},
    {"010.0.0.0/8 encap mpls 100", "no leading zeros"},
    {"10.0.0.0/8 encap mpls 100 ttl 256", "allowed: 1 to 255"},
    {"10.0.0.0/8 encap mpls 3 ttl 5", "needs a label"},
    {"10.0.0.0/8 encap mpls 100 src ::1", "allowed: an IPv4 address"},
    {"10.0.0.0/8 encap mpls 100 onlink", "needs \"via ADDRESS\""},
    {"10.0.0.0/8 encap mpls 100 table no-such-table", "unknown table"},
    {"::/0 encap mpls 100 via 10.0.0.1", "allowed: an IPv6 address"},
    {"default  encap mpls  100 via inet6 fe80::1 dev eth0", "allowed: 0.0.0.0/0 or ::/0"},
    {"ip -4 route add 100 dev lo", "\"100\" for ip's family flag; allowed: an IPv4 prefix"},
    {"ip -6 route add 10.0.0.0/8 encap mpls 100", "allowed: an IPv6 prefix"},
    {"ip -M route add default encap mpls 100", "bad incoming label \"default\""},
    {"100 advmss 1400", "unexpected \"advmss\"; allowed after a label"},
    {"advmss 1400 100", "unexpected \"advmss\"; allowed after a label"},
    {"10/8 encap mpls 100 mss 1400", "fastopen_no_cookie"},
    {"10/8 encap mpls 100 advmss lock", "\"advmss\" needs a number"},
    {"10/8 encap mpls 100 advmss 65496", "allowed: 0 to 65495"},
    {"10/8 encap mpls 100 hoplimit 256", "allowed: 0 to 255"},
    {"10/8 encap mpls 100 tos 4 dsfield 8", "given twice"},
    {"10/8 encap mpls 100 tos 0x11", "in steps of 4"},
    {"10/8 encap mpls 100 rtt 5us", "a time such as 200ms"},
    {"10/8 encap mpls 100 rtt 536871s", "up to 536870911ms"},
    {"10/8 encap mpls 100 features sack", "allowed: ecn"},
    {"10/8 encap mpls 100 congctl a/b", "bad congctl \"a/b\""},
    {"10/8 encap mpls 100 realms 1/65536", "allowed: 0 to 65535"},
    {"10/8 encap mpls 100 realm no-such-realm", "unknown realm"},
    {"10/8 from 192.0.2.0/24 encap mpls 100", "would then take every source"},
    {"::/0 from 192.0.2.0/24 encap mpls 100", "allowed: an IPv6 address"},
    {"::/0 tos 0x10 encap mpls 100", "allowed: on IPv4 only"},
    {"::/0 encap mpls 100 expires 60", "last as long as it does"},
    {"ip route del 100", "allowed: add, change or replace"},
    {"ip -n other route add 100", "bad ip flag \"-n\""},
};

START_TEST(bad_line_is_explained)
{
    struct route_buffer route;

    ck_assert(!route_parse(bad_lines[_i][0], &route, &problem));
    ASSERT_CONTAINS(problem.text, bad_lines[_i][1]);
}
END_TEST

/* Each differs from all the others in something that the kernel keeps. */
static const char *const distinct_lines[] = {
    "100",
    "101",
    "100 as 200",
    "100 as 200/0",
    "100 via 10.0.0.1",
    "100 ttl-propagate enabled",
    "default encap mpls 100",
    "::/0 encap mpls 100",
    "0.0.0.0/1 encap mpls 100",
    "default encap mpls 100 ttl 1",
    "default encap mpls 100 metric 1",
    "default encap mpls 100 table 1",
    "default encap mpls 100 mtu 100",
    "default encap mpls 100 mtu lock 100",
    "default encap mpls 100 advmss 100",
    "default encap mpls 100 advmss lock 100",
    "default encap mpls 100 window 100",
    "default encap mpls 100 congctl reno",
    "default encap mpls 100 congctl cubic",
    "default encap mpls 100 realm 4",
    "default encap mpls 100 tos 4",
    "::/0 encap mpls 100 pref low",
    "::/0 encap mpls 100 from 2001:db8::/32",
    "::/0 encap mpls 100 from 2001:db8::/33",
    "default encap mpls 100 src 10.0.0.1",
    "default encap mpls 100 via 10.0.0.1",
    "default encap mpls 100 via 10.0.0.1 onlink",
    "default encap mpls 100 vrf red",
    "default encap mpls 100 vrf blue",
    "default nexthop encap mpls 100 nexthop encap mpls 101",
    "default nexthop encap mpls 100 nexthop encap mpls 101 weight 2",
};

static uint64_t digest_of(const char *line, int ifindex)
{
    struct route_buffer route;

    ck_assert(route_parse(line, &route, &problem));
    route.hops[0].ifindex = ifindex;
    return route_digest(&route.route);
}

START_TEST(digest_tells_routes_apart)
{
    for (size_t i = 0; i < COUNT_OF(distinct_lines); i++)
        for (size_t j = 0; j < i; j++)
            ck_assert_uint_ne(digest_of(distinct_lines[i], 1), digest_of(distinct_lines[j], 1));
    ck_assert_uint_ne(digest_of("100", 1), digest_of("100", 2));
}
END_TEST

/* Running daemons of an earlier release have these in their claims. */
START_TEST(digest_never_changes)
{
    ck_assert_uint_eq(digest_of("100 as 200/300 via 192.0.2.1", 7), UINT64_C(8531870596157844102));
    ck_assert_uint_eq(digest_of("2001:db8::/32 encap mpls 16 ttl 9 mtu 1280", 7),
                      UINT64_C(7310977440148071811));
    ck_assert_uint_eq(digest_of("10/8 mtu lock 1300 src 10.0.0.1 nexthop encap mpls 16 weight 2 "
                                "nexthop via 192.0.2.1 onlink",
                                7),
                      UINT64_C(16409470270107027265));
}
END_TEST

static const char *pick(const char *const *choices, size_t count)
{
    return choices[random_below((uint32_t)count)];
}

/* The clauses in any order, and with any spacing, give one route. */
START_TEST(order_and_spacing_do_not_matter)
{
    static const char *const spaces[] = {" ", "\t", "  ", "\xc2\xa0", " \xe2\x80\x8b"};
    const char *clauses[] = {"encap mpls 100/200", "dev eth0",   "via 10.0.0.1", "metric 9",
                             "TABLE 12",           "Mtu 1400",   "src 10.0.0.2", "onlink",
                             "proto static",       "scope link", "ttl 3"};
    struct route_buffer first;

    for (int round = 0; round < PROPERTY_ROUNDS; round++) {
        char line[ROUTE_TEXT_SIZE] = "10.1.0.0/16";
        struct route_buffer route;

        for (size_t i = 0; i < COUNT_OF(clauses); i++) {
            size_t other = i + random_below((uint32_t)(COUNT_OF(clauses) - i));
            const char *clause = clauses[other];

            clauses[other] = clauses[i];
            clauses[i] = clause;
            text_append(line, sizeof(line), "%s%s", pick(spaces, COUNT_OF(spaces)), clause);
        }
        ck_assert_msg(route_parse(line, &route, &problem), "%s: %s", line, problem.text);
        if (round == 0)
            route_buffer_fill(&first, &route.route);
        ck_assert_msg(route_equal(&first.route, &route.route), "%s", line);
    }
}
END_TEST

/* Every mix of the parts that bear on one another's meaning, with and without each. */
START_TEST(printed_route_reads_back_the_same)
{
    static const char *const parts[][7] = {
        {"", "ip route add", "ip -4 route add", "ip -6 route add", "ip -M route add"},
        {"default", "0.0.0.0/0", "::/0", "192.0.2.0/24", "2001:db8::/32", "100"},
        {"", "encap mpls 200", "encap mpls 3", "as 200", "as 3"},
        {"", "via 192.0.2.1", "via fe80::1", "via inet6 fe80::1", "via fe80::1 onlink"},
        {"", "dev eth0", "dev $IFNAME",
         "nexthop dev eth0 nexthop encap mpls 7000 via inet6 fe80::2"},
        {"", "src 192.0.2.2", "src 2001:db8::2"},
        {"", "metric 0", "metric 1024", "pref medium", "vrf red"},
        {"", "pref high", "from 2001:db8:1::/48", "tos 0x10 realm 3"},
    };
    size_t chosen[COUNT_OF(parts)] = {0};
    size_t accepted = 0;

    for (size_t carry = 0; carry < COUNT_OF(parts);) {
        char line[ROUTE_TEXT_SIZE] = "";
        char printed[ROUTE_TEXT_SIZE];
        struct route_buffer route, again;

        for (size_t i = 0; i < COUNT_OF(parts); i++)
            text_append(line, sizeof(line), "%s ", parts[i][chosen[i]]);
        if (route_parse(line, &route, &problem)) {
            route_format(&route.route, printed);
            ck_assert_msg(route_parse(printed, &again, &problem) &&
                              route_equal(&route.route, &again.route),
                          "\"%s\" is printed as \"%s\"", line, printed);
            accepted++;
        }
        for (carry = 0; carry < COUNT_OF(parts) && parts[carry][++chosen[carry]] == NULL; carry++)
            chosen[carry] = 0;
    }
    ck_assert_uint_gt(accepted, 1000);
}
END_TEST

START_TEST(kernels_that_break_multipath_are_known)
{
    static const char *const sound[] = {"6.1.0-50-amd64", "6.18.44", "7.1.6", "7.2.12+deb14",
                                        "8.0"};
    static const char *const broken[] = {"6.19.0-rc1", "6.19.14", "7.0.3", "7.1", "7.1.5+deb14"};

    ck_assert(!kernel_breaks_label_multipath(sound[_i]));
    ck_assert(kernel_breaks_label_multipath(broken[_i]));
}
END_TEST

void add_route_tests(TCase *tests)
{
    ADD_FOR_EACH(tests, good_line_is_read, good_lines);
    ADD_FOR_EACH(tests, bad_line_is_explained, bad_lines);
    tcase_add_loop_test(tests, kernels_that_break_multipath_are_known, 0, 5);
    tcase_add_test(tests, digest_tells_routes_apart);
    tcase_add_test(tests, digest_never_changes);
    tcase_add_test(tests, printed_route_reads_back_the_same);
    tcase_add_test(tests, order_and_spacing_do_not_matter);
}
