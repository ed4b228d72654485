# shellcheck shell=bash
# The root of a guest whose programs the host cannot run. Its packages are only unpacked, and
# the little that their scripts would do is done here, with the tools of the amd64 root.

# unpack SUITE ARCHITECTURE FOLDER PACKAGE...
unpack() {
    local from=$1 architecture=$2 folder=$3 name
    shift 3
    mkdir -p "$folder"/usr/{bin,lib,sbin}
    # shellcheck disable=SC2016 # mmdebstrap's hooks expand $1
    debian_tree "$from" "$folder.unpacked" --variant=extract --architectures="$architecture" \
        "${@/#/--include=}" || return
    # Debian 12's packages still have files outside /usr.
    for name in bin lib sbin; do
        [[ -L $folder.unpacked/$name || ! -d $folder.unpacked/$name ]] ||
            cp -aln "$folder.unpacked/$name" "$folder/usr/" || return
        rm -rf "${folder:?}.unpacked/$name"
        ln -s "usr/$name" "$folder/$name"
    done
    cp -aln "$folder.unpacked/." "$folder/" && rm -rf --one-file-system "$folder.unpacked"
}

# add_kernel FOLDER: apart from the rest, since it may be of another release or architecture.
add_kernel() {
    local version
    unpack "${kernel[0]:?}" "${kernel[1]}" "$1/kernel" "${kernel[2]}" || return
    version=$(ls "$1/kernel/usr/lib/modules")
    mkdir -p "$1/boot"
    # Its folder depends on the release.
    find "$1/kernel" -type f -name 'vmlinuz*' -exec cp {} "$1/boot/vmlinuz-$version" \; &&
        cp -al "$1/kernel/usr/lib/modules" "$1/usr/lib/" &&
        rm -rf --one-file-system "$1/kernel"
}

# finish_root FOLDER
finish_root() {
    # shellcheck disable=SC2016 # the inner shell expands this
    work=$1 in_root sh -ec '
        mkdir lab
        cp /etc/passwd /etc/group /etc/nsswitch.conf etc/
        ln -s mawk usr/bin/awk
        ln -s traceroute.db usr/bin/traceroute
        depmod -b /lab "$(ls usr/lib/modules)"
        python3 -m compileall -q -s /lab -p / /lab/usr/lib/python3*'
}

ensure_foreign_root() {
    local partial=${guest_root:?}.partial
    local -a wanted
    mapfile -t wanted < <(packages guest foreign)
    [[ $(cat "$guest_root/unpacked" 2>/dev/null) != "${wanted[*]} ${kernel[*]}" ]] || return 0
    rm -rf --one-file-system "$guest_root" "$partial" "$partial.unpacked"
    step "unpacking the ${arch:?} guest in $guest_root (once)" \
        unpack "${suite:?}" "$arch" "$partial" '?essential' "${wanted[@]}"
    step "unpacking its kernel" add_kernel "$partial"
    step "finishing it" finish_root "$partial"
    echo "${wanted[*]} ${kernel[*]}" >"$partial/unpacked"
    mv "$partial" "$guest_root"
}
