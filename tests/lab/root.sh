# shellcheck shell=bash
# The guest's root file system: made once for each suite, then grown by
# package set. It is used by chroot to compile and over 9p to run.

debian_mirror() {
    local uri
    # shellcheck disable=SC2016 # apt expands this
    uri=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    # Cloud images name a file that lists mirrors, which the guest could not read.
    if [[ $uri == mirror+file:* ]]; then
        uri=${uri#mirror+file:}
        uri=$(awk '/^[a-z]/ { print $1; exit }' "${uri%/}")
    fi
    echo "$uri"
}

# in_root COMMAND...: mounts live in a namespace of their own, so that an
# interrupted run leaves none behind.
in_root() {
    # shellcheck disable=SC2016 # the inner shell expands these
    unshare --mount --pid --fork --kill-child sh -ec '
        root=$1 work=$2
        shift 2
        mount --bind "$root" "$root"
        mount -t proc proc "$root/proc"
        mount -t tmpfs tmpfs "$root/tmp"
        mount --rbind /dev "$root/dev"
        mount --bind "$work" "$root/lab"
        exec chroot "$root" env -i -C /lab HOME=/root LANG=C.UTF-8 \
            PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive "$@"
    ' sh "${root:?}" "${work:?}" "$@"
}

bootstrap() {
    local mirror=$1 proxy=""
    eval "$(apt-config shell proxy Acquire::http::Proxy)"
    # The lab makes its own initramfs; INITRD=No skips Debian's, which is slow.
    # shellcheck disable=SC2016 # mmdebstrap's hooks expand $1
    INITRD=No unshare --mount mmdebstrap --mode=root --variant=apt \
        --keyring=/usr/share/keyrings/debian-archive-keyring.gpg \
        --aptopt='Acquire::Check-Valid-Until "false"' \
        --aptopt='Acquire::Languages "none"' \
        --aptopt='APT::Install-Recommends "false"' \
        ${proxy:+--aptopt="Acquire::http::Proxy \"$proxy\""} \
        --dpkgopt=force-unsafe-io \
        --include="$(packages build guest | paste -sd,)" \
        --customize-hook='mkdir "$1/lab"' \
        "${suite:?}" "$root.partial" "$mirror"
}

make_root() {
    local mirror
    [[ -n $(debian_mirror) ]] || step "updating the package lists" apt-get update
    mirror=$(debian_mirror)
    [[ -n $mirror ]] || die "apt has no Debian mirror configured; the lab needs a Debian host"
    rm -rf --one-file-system "$root.partial"
    step "making the $suite guest in $root (once; a few minutes)" bootstrap "$mirror"
    # Packages added later must not start their daemons on the host.
    printf '#!/bin/sh\nexit 101\n' >"$root.partial/usr/sbin/policy-rc.d"
    chmod 755 "$root.partial/usr/sbin/policy-rc.d"
    mv "$root.partial" "$root"
}

# ensure_root SET...
ensure_root() {
    local -a missing
    [[ -d $root ]] || make_root
    mapfile -t missing < <(missing_packages "$root" build guest "$@")
    ((${#missing[@]})) || return 0
    cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
    # shellcheck disable=SC2016 # the inner shell expands this
    step "adding to the $suite guest: ${missing[*]}" in_root INITRD=No sh -ec '
        dpkg --configure -a
        apt-get update
        apt-get install -y --fix-broken "$@"
        apt-get clean' sh "${missing[@]}"
}
