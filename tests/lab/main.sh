# shellcheck shell=bash
# The lab's command line. $top is the source tree.

# shellcheck source=tests/lab/common.sh
. "${top:?}/tests/lab/common.sh"
# shellcheck source=tests/lab/architectures.sh
. "$top/tests/lab/architectures.sh"
# shellcheck source=tests/lab/root.sh
. "$top/tests/lab/root.sh"
# shellcheck source=tests/lab/foreign-root.sh
. "$top/tests/lab/foreign-root.sh"
# shellcheck source=tests/lab/build.sh
. "$top/tests/lab/build.sh"
# shellcheck source=tests/lab/releases.sh
. "$top/tests/lab/releases.sh"
# shellcheck source=tests/lab/guest.sh
. "$top/tests/lab/guest.sh"
# shellcheck source=tests/lab/test.sh
. "$top/tests/lab/test.sh"

usage() {
    cat <<END
usage: sudo ./lab COMMAND [OPTION...] [ARGUMENT...]

  demo             dial two pppd and send labelled pings
  test [ARG...]    run every test; with arguments, the end-to-end tests
                   that pytest selects by them
  bench [NAME...]  run the benchmarks
  shell            open a shell in the guest
  run CMD...       run one command in the guest
  build            only compile, for any architecture
  musl             compile against musl, and run the unit tests on it

  --arch NAME      $ARCHITECTURES
  --suite NAME     the guest's Debian release (default: trixie, but bookworm
                   for i386, s390x and mipsel)
  --jit on|off     the kernel's eBPF compiler (default: as the kernel has it)
  --clang VERSION  compile the eBPF programs with this clang (default: the
                   guest's own)
  --counted        give the guest a clock that counts its instructions, which
                   steadies the benchmarks
END
}

parse_arguments() {
    arch=amd64 suite="" jit="" clang="" counted=no action="" arguments=() parts=()
    while (($#)); do
        case $1 in
        --arch=* | --suite=* | --jit=* | --clang=*)
            set -- "${1%%=*}" "${1#*=}" "${@:2}"
            continue
            ;;
        --arch | --suite | --jit | --clang)
            [[ -n ${2:-} ]] || die "$1 needs a value; ./lab help lists them"
            printf -v "${1#--}" %s "$2"
            shift
            ;;
        --counted) counted=yes ;;
        *)
            if [[ $action == run ]]; then
                arguments=("$@")
                break
            fi
            if [[ -z $action ]]; then action=$1; else arguments+=("$1"); fi
            ;;
        esac
        shift
    done
    [[ $jit =~ ^(on|off|)$ ]] || die "bad --jit '$jit'; give on or off"
    [[ $clang =~ ^[0-9]*$ ]] || die "bad --clang '$clang'; give a major version, such as 19"
    [[ $suite =~ ^[a-z]*$ ]] ||
        die "bad suite '$suite'; give a Debian release, such as trixie or bookworm"
}

# prepare_root SET...: takes the cache's lock, and brings the root and the sources up to date.
prepare_root() {
    local cache=${MPLSCP_LAB_CACHE:-/var/cache/mplscp-lab}/$suite
    root=$cache/root guest_root=$cache${triplet:+/$arch}/root work=$cache${triplet:+/$arch}/work
    mkdir -p "$work"
    # Runs share the cache; each guest then gets its own copy of the build.
    exec 9>"$cache/lock"
    flock -n 9 || {
        say "waiting for another lab to finish with $cache"
        flock 9
    }
    run_dir=$(mktemp -d "$cache/run.XXXXXX")
    trap 'stop_guest; stop_parts; rm -rf "$run_dir"' EXIT
    trap 'exit 130' INT TERM HUP
    install_on_host host
    ensure_root "$@"
    copy_sources
}

# Everything else that a guest boots from, with the built tree in $run_dir/work.
prepare_guest() {
    build_project
    install_packages_on_host "$emulator_package"
    [[ -z $triplet ]] || ensure_foreign_root
    [[ $action == demo ]] || build_tests
    [[ $action == demo || -n $triplet ]] || build_release
    make_initramfs
    cp -a "$work" "$run_dir/work"
    mkdir "$run_dir/out"
    exec 9>&-
}

lab_main() {
    local -a original=("$@")
    parse_arguments "$@"
    case $action in
    demo | test | bench | shell | build | musl) ;;
    run) ((${#arguments[@]})) || die "run needs a command" ;;
    help | -h | --help)
        usage
        return
        ;;
    *)
        [[ -z $action ]] || say "unknown command '$action'"
        usage >&2
        exit 2
        ;;
    esac
    describe_architecture
    [[ $(uname -m) == x86_64 ]] || die "the lab needs an x86-64 host; this is $(uname -m)"
    if ((EUID != 0)); then
        command -v sudo >/dev/null || die "the lab needs root, to install packages and chroot"
        exec sudo --preserve-env=MPLSCP_LAB_CACHE "$top/lab" "${original[@]}"
    fi
    case $action in
    build | demo) prepare_root ;;
    musl) prepare_root musl ;;
    *) if [[ -n $triplet ]]; then prepare_root foreign; else prepare_root test; fi ;;
    esac
    [[ $action == build || $action == musl ]] || prepare_guest
    case $action in
    build) build_project && in_root src/tests/builds/examine build ;;
    musl) in_root src/tests/builds/musl ;;
    demo) in_guest demo tests/sandbox ../src/tests/demo ;;
    test) run_tests "${arguments[@]}" ;;
    bench) in_guest bench tests/sandbox python3 ../src/tests/bench/bench.py "${arguments[@]}" ;;
    shell) in_guest shell tests/sandbox bash -i ;;
    run)
        # One word is a shell command line, as for ssh.
        ((${#arguments[@]} > 1)) || arguments=(bash -c "${arguments[0]}")
        in_guest run tests/sandbox "${arguments[@]}"
        ;;
    esac
}
