# shellcheck shell=bash
# The amd64 root file system: made once for each suite, then grown by package set. It is used
# by chroot to compile, for any architecture, and over 9p to run.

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

# debian_tree SUITE FOLDER OPTION...: mmdebstrap, from the mirror that apt uses.
debian_tree() {
    local from=$1 folder=$2 mirror proxy=""
    shift 2
    [[ -n $(debian_mirror) ]] || apt-get update
    mirror=$(debian_mirror)
    if [[ -z $mirror ]]; then
        say "apt has no Debian mirror configured; the lab needs a Debian host"
        return 1
    fi
    eval "$(apt-config shell proxy Acquire::http::Proxy)"
    # The lab makes its own initramfs; INITRD=No skips Debian's, which is slow.
    INITRD=No unshare --mount mmdebstrap --mode=root \
        --keyring=/usr/share/keyrings/debian-archive-keyring.gpg \
        --aptopt='Acquire::Check-Valid-Until "false"' \
        --aptopt='Acquire::Languages "none"' \
        --aptopt='APT::Install-Recommends "false"' \
        ${proxy:+--aptopt="Acquire::http::Proxy \"$proxy\""} \
        "$@" "$from" "$folder" "$mirror"
}

# make_root PACKAGE...
make_root() {
    rm -rf --one-file-system "$root.partial"
    step "making the ${suite:?} guest in $root (once; a few minutes)" \
        debian_tree "$suite" "$root.partial" --variant=apt --dpkgopt=force-unsafe-io \
        "${@/#/--include=}"
    mkdir "$root.partial/lab"
    # Packages added later must not start their daemons on the host.
    printf '#!/bin/sh\nexit 101\n' >"$root.partial/usr/sbin/policy-rc.d"
    chmod 755 "$root.partial/usr/sbin/policy-rc.d"
    mv "$root.partial" "$root"
}

# ensure_root SET...
ensure_root() {
    local -a wanted missing
    mapfile -t wanted < <(packages build guest && echo linux-image-amd64)
    [[ -d $root ]] || make_root "${wanted[@]}"
    mapfile -t -O "${#wanted[@]}" wanted < <(
        packages "$@"
        [[ -z ${clang:-} ]] || echo "clang-$clang"
        [[ -z ${triplet:-} ]] || { echo "gcc-$triplet" && packages cross | sed "s/$/:${arch:?}/"; }
    )
    mapfile -t missing < <(missing_packages "$root" "${wanted[@]}")
    ((${#missing[@]})) || return 0
    cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
    # shellcheck disable=SC2016 # the inner shell expands this
    step "adding to the $suite guest: ${missing[*]}" in_root INITRD=No sh -ec '
        dpkg --add-architecture "$0"
        dpkg --configure -a
        apt-get update
        apt-get install -y --fix-broken "$@"
        apt-get clean' "$arch" "${missing[@]}"
}
