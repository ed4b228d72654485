AC_INIT([mplscp], [0.4.0])
AC_CONFIG_SRCDIR([plugin/entry.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([1.14 foreign serial-tests subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

dnl Given --host alone, Autoconf would try to run a program of the target's.
AS_IF([test "$cross_compiling" = maybe], [cross_compiling=yes])
AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB
AC_PROG_SED
PKG_PROG_PKG_CONFIG

AC_ARG_ENABLE([daemon], [AS_HELP_STRING([--disable-daemon],
    [build without mplscpd and mplscp-slowpath, which need clang and libbpf])])
AC_ARG_ENABLE([ctl], [AS_HELP_STRING([--disable-ctl],
    [build without mplscpctl, which needs json-c])])
AM_CONDITIONAL([WITH_DAEMON], [test "$enable_daemon" != no])
AM_CONDITIONAL([WITH_CTL], [test "$enable_ctl" != no])

dnl MPLSCP_MISSING(WHAT, DEBIAN-PACKAGE, [FLAG-THAT-DOES-WITHOUT])
AC_DEFUN([MPLSCP_MISSING],
    [AC_MSG_ERROR([$1 is missing; on Debian, install $2]m4_ifval([$3], [[; or configure with $3]]))])

AS_IF([test -z "$PKG_CONFIG"], [MPLSCP_MISSING([pkg-config], [pkgconf])])
PKG_CHECK_MODULES([LIBNL], [libnl-3.0 >= 3.5], [], [MPLSCP_MISSING([libnl-3], [libnl-3-dev])])

AC_ARG_VAR([CLANG], [the compiler for the eBPF programs])
AS_IF([test "$enable_daemon" != no], [
    AC_PATH_PROG([CLANG], [clang])
    AS_IF([! "$CLANG" -print-targets 2>/dev/null | grep -qw bpf],
        [MPLSCP_MISSING([clang, which compiles the eBPF programs,], [clang], [--disable-daemon])])
    PKG_CHECK_MODULES([LIBBPF], [libbpf >= 1.1], [],
        [MPLSCP_MISSING([libbpf 1.1], [libbpf-dev], [--disable-daemon])])])
AC_C_BIGENDIAN([BPF_TARGET=bpfeb], [BPF_TARGET=bpfel])
AC_SUBST([BPF_TARGET])
dnl The eBPF programs include the target's kernel headers, which clang cannot find by itself.
dnl Those of MIPS and ARM take the byte order from a macro such as __MIPSEB__.
BPF_CPPFLAGS=-nostdlibinc$($CC $CPPFLAGS $CFLAGS -E -dM -v -xc /dev/null 2>&1 | $SED -n \
    -e '/^@%:@include <\.\.\.>/,/^End of search list/s/^ / -idirafter /p' \
    -e 's/^@%:@define \(__@<:@A-Z0-9@:>@*E@<:@BL@:>@__\) .*/ -D\1/p' | tr -d '\n')
AC_SUBST([BPF_CPPFLAGS])

AS_IF([test "$enable_ctl" != no], [PKG_CHECK_MODULES([JSON], [json-c >= 0.14], [],
    [MPLSCP_MISSING([json-c], [libjson-c-dev], [--disable-ctl])])])
PKG_CHECK_MODULES([CHECK], [check >= 0.15], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])
dnl Their headers do not pass our warnings.
LIBNL_CFLAGS=$(echo " $LIBNL_CFLAGS" | $SED 's/ -I/ -isystem /g')
JSON_CFLAGS=$(echo " $JSON_CFLAGS" | $SED 's/ -I/ -isystem /g')

dnl A plugin loads only into the pppd version whose headers it was built with.
AC_ARG_WITH([pppd-version],
    [AS_HELP_STRING([--with-pppd-version=VERSION],
        [the target's pppd; the headers of any other are refused @<:@that of the headers@:>@])])
PKG_CHECK_MODULES([PPPD], [pppd], [], [: 2.4.9 has no pppd.pc, and nor have some SDKs])
PPPD_CFLAGS=$(echo " $PPPD_CFLAGS" | $SED 's/ -I/ -isystem /g')
saved_CPPFLAGS=$CPPFLAGS
CPPFLAGS="$PPPD_CFLAGS $CPPFLAGS"
AC_MSG_CHECKING([the version of pppd's headers])
pppd_version=$(printf '%s\n' '@%:@include <pppd/pppd.h>' '@%:@ifdef PPPD_VERSION' \
    'pppd_is PPPD_VERSION' '@%:@else' 'pppd_is VERSION' '@%:@endif' |
    $CC $CPPFLAGS -E -P - 2>&AS_MESSAGE_LOG_FD | $SED -n 's/^pppd_is "\(.*\)" *$/\1/p')
AC_MSG_RESULT([${pppd_version:-none}])
AS_CASE([$pppd_version],
    [""], [MPLSCP_MISSING([pppd/pppd.h], [ppp-dev])],
    [2.4.9], [],
    [2.@<:@5-9@:>@.*], [AC_DEFINE([HAVE_PPPD_2_5], [1], [Define for pppd 2.5 and later.])],
    [AC_MSG_ERROR([found pppd $pppd_version; mplscp needs 2.4.9, or 2.5 or later])])
AS_IF([test "${with_pppd_version:-$pppd_version}" != "$pppd_version"],
    [AC_MSG_ERROR([--with-pppd-version is $with_pppd_version, but the headers are of pppd $pppd_version;
give PPPD_CFLAGS=-IFOLDER, where FOLDER/pppd has those of $with_pppd_version])])
AC_CHECK_DECL([add_fd_callback],
    [AC_DEFINE([HAVE_ADD_FD_CALLBACK], [1], [Define if pppd has descriptor callbacks.])], [],
    [[#include <sys/time.h>
      #include <pppd/pppd.h>]])
CPPFLAGS=$saved_CPPFLAGS
AS_IF([$PKG_CONFIG --exact-version=$pppd_version pppd],
    [pppd_plugindir=$(unset PKG_CONFIG_SYSROOT_DIR; $PKG_CONFIG --variable=plugindir pppd)],
    [test "$cross_compiling" = no && test -d /usr/lib64/pppd/$pppd_version],
    [pppd_plugindir=/usr/lib64/pppd/$pppd_version],
    [pppd_plugindir=/usr/lib/pppd/$pppd_version])
AC_SUBST([pppd_plugindir])

dnl These two follow pppd and iproute2, which do not look under our prefix.
AC_ARG_WITH([plugindir],
    [AS_HELP_STRING([--with-plugindir=DIR], [for mplscp.so @<:@where pppd looks@:>@])],
    [plugindir=$withval], [plugindir=$pppd_plugindir])
AC_SUBST([plugindir])
AC_ARG_WITH([rtprotosdir],
    [AS_HELP_STRING([--with-rtprotosdir=DIR],
        [for the route protocol's name @<:@/etc/iproute2/rt_protos.d@:>@])],
    [rtprotosdir=$withval], [rtprotosdir=/etc/iproute2/rt_protos.d])
AC_SUBST([rtprotosdir])

AC_ARG_WITH([systemdsystemunitdir],
    [AS_HELP_STRING([--with-systemdsystemunitdir=DIR],
        [for the daemon's units @<:@PREFIX/lib/systemd/system@:>@])],
    [systemdsystemunitdir=$withval], [systemdsystemunitdir='${prefix}/lib/systemd/system'])
AC_SUBST([systemdsystemunitdir])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make warnings errors])])
AS_IF([test "$enable_werror" = yes], [WERROR=-Werror])
AC_SUBST([WERROR])

AC_CONFIG_FILES([Makefile])
AC_CONFIG_FILES([tests/sandbox], [chmod +x tests/sandbox])
AC_OUTPUT
dnl plugin/compat.h declares symbols that pppd keeps private, and may change in any release.
pppd_checked=2.5.4
AS_VERSION_COMPARE([${pppd_version%%-*}], [$pppd_checked], [], [],
    [AC_MSG_WARN([pppd $pppd_version is newer than $pppd_checked, the last whose source was checked;
compare plugin/compat.h with its pppd-private.h, and run the tests])])
AC_MSG_NOTICE([building for pppd $pppd_version; the plugin goes to $plugindir])
