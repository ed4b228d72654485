# The helper's packet code, which makes no system call.
noinst_LIBRARIES += libexceptions.a
libexceptions_a_SOURCES = \
	slowpath/packets/datagram.c \
	slowpath/packets/datagram.h \
	slowpath/packets/echo.c \
	slowpath/packets/echo.h \
	slowpath/packets/exception.c \
	slowpath/packets/exception.h \
	slowpath/packets/fragment.c \
	slowpath/packets/fragment.h \
	slowpath/packets/icmp.c \
	slowpath/packets/icmp.h \
	slowpath/packets/label-route.h \
	slowpath/packets/limiter.c \
	slowpath/packets/limiter.h \
	slowpath/packets/offload.c \
	slowpath/packets/offload.h
