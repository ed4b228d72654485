# shellcheck shell=bash
# Builds the project inside the amd64 root, by chroot and so at native
# speed: sources in /lab/src, objects in /lab/build.

copy_sources() {
    # By content, with new time stamps, so that make sees every change even
    # when the cache last served another checkout.
    rsync -rlp --checksum --delete --exclude=.git \
        --exclude-from="${top:?}/.gitignore" "$top/" "${work:?}/src/"
}

build_project() {
    # shellcheck disable=SC2016 # the inner shell expands this
    step "building" in_root "compiler=clang${clang:+-$clang}" sh -ec '
        if [ ! -e build/configured ]; then
            rm -rf build
            mkdir build
            autoreconf -fi src
            (cd build && ../src/configure --prefix=/usr --sysconfdir=/etc \
                --runstatedir=/run --enable-werror "$@")
            touch build/configured
        fi
        grep -sqx "$compiler" build/compiler || rm -f build/daemon/bpf/programs.bytes
        echo "$compiler" >build/compiler
        make -C build -kj"$(nproc)" CLANG="$compiler"
        make -C build stage' sh ${triplet:+--host="$triplet"}
}

build_tests() {
    # Python's caches are made here too, so that no guest has to compile the tests.
    # shellcheck disable=SC2016 # the inner shell expands this
    step "building the tests" in_root sh -ec '
        make -C build -j"$(nproc)" check TESTS=
        env -C src/tests/e2e MPLSCP_SOURCE=/lab/src PYTHONPATH=/lab/src/tests \
            PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 pytest-3 -qq --collect-only'
    [[ -n ${triplet:-} ]] ||
        step "building the plugin alone" in_root src/tests/builds/plugin-alone build/alone
}
