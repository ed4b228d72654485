libmplscp_a_SOURCES += \
	mplscp/config/accept.c \
	mplscp/config/accept.h \
	mplscp/config/ip-command.c \
	mplscp/config/ip-command.h \
	mplscp/config/ip-names.c \
	mplscp/config/ip-names.h \
	mplscp/config/line-reader.c \
	mplscp/config/line-reader.h \
	mplscp/config/metrics.c \
	mplscp/config/metrics.h \
	mplscp/config/peer-setting.c \
	mplscp/config/peer-setting.h \
	mplscp/config/policy.c \
	mplscp/config/policy.h \
	mplscp/config/route-file.c \
	mplscp/config/route-file.h \
	mplscp/config/route-format.c \
	mplscp/config/route-parse.c \
	mplscp/config/route-set.c \
	mplscp/config/route-set.h \
	mplscp/config/route-settle.c \
	mplscp/config/route-settle.h \
	mplscp/config/route.c \
	mplscp/config/route.h \
	mplscp/config/words.c \
	mplscp/config/words.h
