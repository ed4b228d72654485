dist_man_MANS = \
	man/mplscp-slowpath.8 \
	man/mplscpctl.8 \
	man/mplscpd.8 \
	man/pppd-mplscp.8
