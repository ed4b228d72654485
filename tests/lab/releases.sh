# shellcheck shell=bash
# Earlier releases, whose links must run on beside today's. They need the git history.

RELEASES=(0.1=2b6225b 0.2=4aed0ee 0.3=eb5f47c)

build_release() {
    local entry release
    for entry in "${RELEASES[@]}"; do
        release=${work:?}/releases/${entry%=*}
        [[ ! -e $release/mplscp.so ]] || continue
        rm -rf "$release"
        mkdir -p "$release"
        if ! git -c safe.directory="${top:?}" -C "$top" archive "${entry#*=}" 2>/dev/null |
            tar -x -C "$release" 2>/dev/null; then
            say "git has no commit ${entry#*=}, so the tests of release ${entry%=*} will fail"
            continue
        fi
        # shellcheck disable=SC2016 # the inner shell expands this
        step "building release ${entry%=*} (once)" in_root env -C "releases/${entry%=*}" sh -ec '
            autoreconf -i
            ./configure --prefix=/usr CFLAGS=-O0
            make -j"$(nproc)" install DESTDIR="$PWD/installed"'
    done
}
