# shellcheck shell=bash
# ./lab test: runs its parts side by side, and adds up what they print.

# Emulation runs faster as several guests of one processor than as one of several.
GUESTS=${MPLSCP_LAB_GUESTS:-$(($(nproc) < 4 ? $(nproc) : 4))}
WORKERS=${MPLSCP_LAB_WORKERS:-3}
# The tests of what a word size, a byte order or the JIT can change.
PORTABILITY_TESTS=(test_{accept,daemon,helper,jit,last_hop,routes,slowpath,traffic_class}.py)

unit_tests() {
    if [[ -n ${triplet:-} ]]; then
        in_guest unit env MPLSCP_LAB=1 CK_TIMEOUT_MULTIPLIER=20 ../src/tests/unit/run
    else
        work=${run_dir:?}/work in_root env -C build MPLSCP_LAB=1 ../src/tests/unit/run
    fi
}

model_test() {
    work=$run_dir/work in_root env -C build sh -ec '
        make -s V=0 tests/model/check >/dev/null
        tests/model/check'
}

package_tests() {
    work=$run_dir/work in_root nice src/tests/packaging/build /lab/src /lab/packages \
        >"$run_dir/package.log" 2>&1 || {
        tail -n 60 "$run_dir/package.log"
        return 1
    }
    grep '^ok: ' "$run_dir/package.log"
    # shellcheck disable=SC2016 # the guest's shell expands this
    in_guest package bash -ec 'for test in install upgrade; do
        MPLSCP_LAB=1 ../src/tests/packaging/$test /lab/packages/*.deb
    done'
}

# part TITLE COMMAND...: in the background, with its output in whole lines.
part() {
    local title=$1
    shift
    {
        trap stop_guest EXIT
        trap 'exit 130' TERM
        exec > >(tee -a "$run_dir/results" | grep --line-buffered -a '') 2>&1
        local printer=$!
        "$@" || echo "$title" >>"$run_dir/broken"
        exec >&- 2>&-
        wait "$printer" || true
    } &
    parts+=($!)
}

stop_parts() {
    ((${#parts[@]})) || return 0
    kill "${parts[@]}" 2>/dev/null || true
    wait "${parts[@]}" || true
}

# run_tests [ARGUMENT...]
run_tests() {
    local guest good bad taken finished
    local -a selection=("$@")
    (($#)) || [[ -z ${triplet:-}${jit:-} ]] || selection=("${PORTABILITY_TESTS[@]}")
    mkdir "$run_dir/out/queue"
    touch "$run_dir/results" "$run_dir/broken"
    for ((guest = 1; guest <= GUESTS; guest++)); do
        part "guest $guest" in_guest "$guest" ../src/tests/lab/run-tests "$WORKERS" \
            "${selection[@]}"
    done
    (($#)) || part "the unit tests" unit_tests
    ((${#selection[@]})) || part "the model test" model_test
    ((${#selection[@]})) || part "the package" package_tests
    wait "${parts[@]}"
    parts=()
    read -r good bad < <(count_results "$run_dir/results")
    taken=$(find "$run_dir/out/queue" -mindepth 1 -maxdepth 1 | wc -l)
    finished=$(find "$run_dir/out/queue" -name passed | wc -l)
    grep -a '^FAILED: ' "$run_dir/results" | sed 's/^FAILED/lab: failed/' || true
    sed 's/.*/lab: & did not run to a good end/' "$run_dir/broken"
    ((bad >= taken - finished)) || bad=$((taken - finished))
    [[ ! -s $run_dir/broken ]] || ((bad > 0)) || bad=1
    say "the tests took $((SECONDS / 60)) min $((SECONDS % 60)) s"
    echo "$good passed, $bad failed"
    ((good > 0 && bad == 0))
}
