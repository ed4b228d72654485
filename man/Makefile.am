dist_man_MANS = man/pppd-mplscp.8
if WITH_DAEMON
dist_man_MANS += man/mplscp-slowpath.8 man/mplscpd.8
endif
if WITH_CTL
dist_man_MANS += man/mplscpctl.8
endif
