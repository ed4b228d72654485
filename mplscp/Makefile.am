noinst_LIBRARIES += libmplscp.a
libmplscp_a_SOURCES = \
	mplscp/address.c \
	mplscp/address.h \
	mplscp/checksum.h \
	mplscp/hash.h \
	mplscp/label-format.h \
	mplscp/label.c \
	mplscp/label.h \
	mplscp/packet.c \
	mplscp/packet.h \
	mplscp/punt.h \
	mplscp/state-machine.h \
	mplscp/text.c \
	mplscp/text.h \
	mplscp/vector.h \
	mplscp/wire.h

# These need pppd, so only the plugin has them.
ncp_sources = \
	mplscp/ncp.c \
	mplscp/ncp.h

include mplscp/config/Makefile.am
include mplscp/echo/Makefile.am
