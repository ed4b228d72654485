libmplscp_a_SOURCES += \
	mplscp/echo/message.h \
	mplscp/echo/read.c \
	mplscp/echo/write.c
