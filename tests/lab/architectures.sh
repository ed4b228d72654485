# shellcheck shell=bash
# All that differs between the guests' architectures.
# shellcheck disable=SC2034 # the other parts read these

ARCHITECTURES='amd64, i386, armhf, s390x, or mipsel (build only)'

# Sets, for $arch: the default $suite; the compiler's $triplet; the $kernel as its Debian
# release, architecture and package; the $emulator, its package and the kernel's $console.
describe_architecture() {
    # QEMU 7.2's cmpxchg16b can leave a pointer in the flags, and the next interrupt then
    # panics Linux.
    emulator=(qemu-system-x86_64 -cpu 'qemu64,-cx16') emulator_package=qemu-system-x86
    console=ttyS0 triplet="" kernel=()
    case ${arch:?} in
    amd64) : "${suite:=trixie}" ;;
    i386)
        : "${suite:=bookworm}"
        triplet=i686-linux-gnu kernel=("$suite" amd64 linux-image-amd64)
        # Later releases run this userland on the 64-bit kernel alone.
        if [[ $suite == bookworm ]]; then
            kernel=("$suite" i386 linux-image-686-pae) emulator=(qemu-system-i386 -cpu qemu32)
        fi
        ;;
    armhf)
        : "${suite:=trixie}"
        triplet=arm-linux-gnueabihf kernel=("$suite" armhf linux-image-armmp) console=ttyAMA0
        emulator=(qemu-system-arm -machine 'virt,highmem=off' -cpu cortex-a15)
        emulator_package=qemu-system-arm
        ;;
    s390x)
        : "${suite:=bookworm}"
        # Debian 12 builds this kernel without PPP.
        triplet=s390x-linux-gnu kernel=(forky s390x linux-image-s390x) console=ttysclp0
        # With QEMU 7.2's vector instructions, the kernel gets IP checksums wrong.
        emulator=(qemu-system-s390x -cpu 'qemu,vx=off,vxeh=off,vxeh2=off')
        emulator_package=qemu-system-misc
        ;;
    mipsel)
        : "${suite:=bookworm}"
        triplet=mipsel-linux-gnu
        [[ ${action:?} == build ]] || die "the lab has no mipsel guest; it can only build for it"
        ;;
    *) die "bad architecture '$arch'; give $ARCHITECTURES" ;;
    esac
}
