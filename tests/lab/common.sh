# shellcheck shell=bash
# Messages and small tools that every part of the lab uses.

say() {
    printf 'lab: %s\n' "$*" >&2
}

die() {
    say "$@"
    exit 1
}

# step TITLE COMMAND...: runs a long command with its output in a log, which
# is shown only if it fails. A line every 15 s shows that it is still alive.
step() {
    local title=$1 log=${run_dir:?}/step.log started=$SECONDS status=0 ticker
    shift
    say "$title"
    (
        exec 8>&- 9>&-
        while sleep 15 2>/dev/null && kill -0 $$ 2>/dev/null; do
            say "  $((SECONDS - started)) s: $(tail -n 1 "$log" | cut -c 1-64)"
        done
    ) >/dev/null &
    ticker=$!
    "$@" >"$log" 2>&1 </dev/null || status=$?
    kill "$ticker"
    wait "$ticker" || true
    if ((status != 0)); then
        tail -n 60 "$log" >&2
        die "failed: $title"
    fi
}

# packages SET...: the package names in tests/lab/packages/SET.
packages() {
    local set
    for set; do
        sed -e 's/#.*//' -e '/^ *$/d' "${top:?}/tests/lab/packages/$set"
    done
}

# missing_packages ROOT PACKAGE...: those that are not installed under ROOT. One of another
# architecture is named PACKAGE:ARCHITECTURE.
missing_packages() {
    local under=$1
    shift
    # shellcheck disable=SC2016 # dpkg-query expands these
    comm -23 <(printf '%s\n' "$@" | sort -u) <(
        dpkg-query --admindir="$under/var/lib/dpkg" -W \
            -f '${db:Status-Status} ${Package}:${Architecture}\n' |
            sed -En "s/:(all|$(dpkg --print-architecture))\$//; s/^installed //p" | sort -u
    )
}

# install_on_host SET...
install_on_host() {
    local -a wanted
    mapfile -t wanted < <(packages "$@")
    install_packages_on_host "${wanted[@]}"
}

install_packages_on_host() {
    local -a missing
    mapfile -t missing < <(missing_packages "" "$@")
    ((${#missing[@]})) || return 0
    step "updating the package lists" apt-get update
    step "installing ${missing[*]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

# count_results FILE: prints how many passed and failed, by Check's summary and by the
# lines that start with "ok:" and "FAILED:".
count_results() {
    awk '/^ok: / { passed++ }
         /^FAILED: / { failed++ }
         /%: Checks: / { failed += $5 + $7; passed += $3 - $5 - $7 }
         END { print passed + 0, failed + 0 }' "$1"
}
