# shellcheck shell=bash
# Boots the guest: its own kernel, a small initramfs, and the root over 9p
# under a throw-away overlay. It has no network card.

KERNEL_OPTIONS='quiet panic=-1 mitigations=off tsc=reliable cryptomgr.notests'
# QEMU translates code anew for each address that it runs at, so random ones slow every process.
KERNEL_OPTIONS+=' norandmaps'

kernel_version() {
    find "${guest_root:?}/boot" -name 'vmlinuz-*' | sed 's/.*vmlinuz-//' | sort -V | tail -n 1
}

make_initramfs() {
    local tree=${run_dir:?}/initramfs module
    mkdir -p "$tree"/{bin,modules}
    cp "$guest_root/bin/busybox" "$tree/bin/"
    cp "${top:?}/tests/lab/init" "$tree/init"
    work=$guest_root in_root modprobe -d /lab -S "$(kernel_version)" --show-depends -a \
        virtio_pci virtio_console 9pnet_virtio 9p overlay |
        awk '$1 == "insmod" && !seen[$2]++ { print $2 }' >"$run_dir/modules"
    while read -r module; do
        cp "$guest_root${module#/lab}" "$tree/modules/"
        basename "$module" >>"$tree/modules/order"
    done <"$run_dir/modules"
    (cd "$tree" && find . | cpio --quiet -o -H newc) >"$run_dir/initramfs.cpio"
}

stop_guest() {
    if [[ -n ${guest_pid:-} ]]; then
        kill "$guest_pid" 2>/dev/null || true
        wait "$guest_pid" || true
    fi
}

# in_guest NAME COMMAND...: runs it in /lab/build and returns its exit status. The guests
# of one run share /out.
in_guest() {
    local name=$1 out=$run_dir/out share=security_model=passthrough,multidevs=remap
    local input=/dev/null terminal=stdio,id=terminal
    # With more, QEMU 7.2 can run stale code while Linux patches itself, which panics it.
    local -a processors=(-smp "${MPLSCP_LAB_CPUS:-1}")
    shift
    # The clock then advances 8 ns an instruction, whatever else the host is doing.
    [[ ${counted:?} == no ]] || processors=(-smp 1 -icount shift=3)
    printf '%q ' "$@" >"$out/$name.command"
    if [[ ${action:?} == shell ]]; then
        input=/dev/stdin terminal+=,signal=off
        touch "$out/interactive"
    fi
    say "booting a ${suite:?} guest for ${arch:?} (Linux $(kernel_version))"
    # Through cat, because QEMU drops output that a full pipe does not take.
    "${emulator[@]:?}" -accel tcg "${processors[@]}" -m "${MPLSCP_LAB_MEMORY:-3072}" \
        -nodefaults -nic none -display none -no-reboot \
        -kernel "$guest_root/boot/vmlinuz-$(kernel_version)" -initrd "$run_dir/initramfs.cpio" \
        -append "console=${console:?} $KERNEL_OPTIONS guest=$name ${jit:+jit=$jit}" \
        -serial "file:$run_dir/$name.console" \
        -chardev "$terminal" -device virtio-serial -device virtconsole,chardev=terminal \
        -virtfs "local,path=$guest_root,mount_tag=root,readonly=on,$share" \
        -virtfs "local,path=$run_dir/work,mount_tag=work,readonly=on,$share" \
        -virtfs "local,path=$out,mount_tag=out,$share" <"$input" > >(cat) &
    guest_pid=$!
    wait "$guest_pid" || true
    guest_pid=""
    if [[ ! -s $out/$name.status ]]; then
        tail -n 40 "$run_dir/$name.console" >&2 || true
        say "the guest stopped before the command ended"
        return 1
    fi
    return "$(<"$out/$name.status")"
}
