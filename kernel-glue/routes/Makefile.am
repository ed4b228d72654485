libkernel_glue_a_SOURCES += \
	kernel-glue/routes/claims.c \
	kernel-glue/routes/claims.h \
	kernel-glue/routes/digest-set.c \
	kernel-glue/routes/digest-set.h \
	kernel-glue/routes/label-preference.c \
	kernel-glue/routes/label-preference.h \
	kernel-glue/routes/old-routes.c \
	kernel-glue/routes/old-routes.h \
	kernel-glue/routes/ownership.c \
	kernel-glue/routes/ownership.h \
	kernel-glue/routes/route-blockers.c \
	kernel-glue/routes/route-blockers.h \
	kernel-glue/routes/route-compare.c \
	kernel-glue/routes/route-compare.h \
	kernel-glue/routes/route-match.c \
	kernel-glue/routes/route-match.h \
	kernel-glue/routes/route-places.c \
	kernel-glue/routes/route-places.h \
	kernel-glue/routes/route-plan.c \
	kernel-glue/routes/route-plan.h \
	kernel-glue/routes/route-report.c \
	kernel-glue/routes/route-report.h \
	kernel-glue/routes/route-state.c \
	kernel-glue/routes/route-state.h \
	kernel-glue/routes/route-sync.c \
	kernel-glue/routes/route-sync.h

dist_rtprotos_DATA = kernel-glue/routes/mplscp.conf
