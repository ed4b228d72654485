# shellcheck shell=bash
# Boots the guest: its own kernel, a small initramfs, and the root over 9p
# under a throw-away overlay. It has no network card.

KERNEL_OPTIONS='console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable cryptomgr.notests'
# QEMU translates code anew for each address that it runs at, so random ones slow every process.
KERNEL_OPTIONS+=' norandmaps'
# QEMU 7.2's cmpxchg16b can leave a pointer in the flags, and the next interrupt then panics Linux.
CPU=qemu64,-cx16

kernel_version() {
    find "${root:?}/boot" -name 'vmlinuz-*' | sed 's/.*vmlinuz-//' | sort -V | tail -n 1
}

make_initramfs() {
    local tree=${run_dir:?}/initramfs module
    mkdir -p "$tree"/{bin,modules}
    cp "$root/bin/busybox" "$tree/bin/"
    cp "${top:?}/tests/lab/init" "$tree/init"
    in_root modprobe -S "$(kernel_version)" --show-depends -a \
        virtio_pci virtio_console 9pnet_virtio 9p overlay |
        awk '$1 == "insmod" && !seen[$2]++ { print $2 }' >"$run_dir/modules"
    while read -r module; do
        cp "$root$module" "$tree/modules/"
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
    say "booting a ${suite:?} guest (Linux $(kernel_version))"
    # Through cat, because QEMU drops output that a full pipe does not take.
    qemu-system-x86_64 -accel tcg -cpu "$CPU" "${processors[@]}" -m "${MPLSCP_LAB_MEMORY:-3072}" \
        -nodefaults -nic none -display none -no-reboot \
        -kernel "$root/boot/vmlinuz-$(kernel_version)" -initrd "$run_dir/initramfs.cpio" \
        -append "$KERNEL_OPTIONS guest=$name" \
        -serial "file:$run_dir/$name.console" \
        -chardev "$terminal" -device virtio-serial-pci -device virtconsole,chardev=terminal \
        -virtfs "local,path=$root,mount_tag=root,readonly=on,$share" \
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
