# shellcheck shell=bash
# Sourced by every template: the site's environment, signals, and requeueing.

STOPPED=75 # llb's exit code after a checkpoint, with steps still to do
MOST_STALLS=3

# First of all, since loading modules can take a while.
signalled=
trap 'signalled=yes' USR1 TERM INT

say() { printf 'job: %s\n' "$*" >&2; }

# shellcheck source=jobs/site.sh
source "${LLB_SITE:-$LLB_JOBS/site.sh}"
load_environment || { say "load_environment failed; correct it in ${LLB_SITE:-$LLB_JOBS/site.sh}"; exit 1; }

# Kernels are code that we load, so the folder must be ours alone.
if ! (umask 077 && mkdir -p "$kernel_cache") || [[ ! -O $kernel_cache ]]; then
    say "$kernel_cache is not a folder of yours; set kernel_cache in ${LLB_SITE:-$LLB_JOBS/site.sh}"
    exit 1
fi
unset PYOP2_CACHE_DIR FIREDRAKE_TSFC_KERNEL_CACHE_DIR # which would override FIREDRAKE_CACHE_DIR

# Hard links appear whole or not at all. A kernel that fails to arrive is compiled again.
link_kernels() { cp -Rln "$1/pyop2" "$1/tsfc" "$2" 2>/dev/null; }

# launch COMMAND...: Firedrake hangs if some ranks find a kernel in the cache and others do not. So each
# launch has a cache that no other job writes to, and that starts the same on all nodes: with several, empty.
launch() {
    local cache status
    cache=$(mktemp -d "${kernel_cache%/}.XXXXXXXX") || return 1
    ((${SLURM_JOB_NUM_NODES:-1} > 1)) || link_kernels "$kernel_cache" "$cache"
    FIREDRAKE_CACHE_DIR=$cache supervise "$@"
    status=$?
    link_kernels "$cache" "$kernel_cache"
    rm -rf "$cache"
    return "$status"
}

# supervise COMMAND...: run a launcher, and pass any signal on as USR1, the one that launchers only forward.
supervise() {
    [[ -z $signalled ]] || return "$STOPPED"
    set -m # a process group of its own keeps Ctrl-C from reaching the launcher
    "$@" </dev/null &
    local pid=$! next_signal=0 status
    set +m
    while kill -0 "$pid" 2>/dev/null; do
        # Repeated, because a launcher drops a signal that comes before its ranks exist.
        if [[ -n $signalled ]] && ((SECONDS >= next_signal)); then
            kill -USR1 "$pid" 2>/dev/null
            next_signal=$((SECONDS + 15))
        fi
        sleep 1
    done
    wait "$pid"
    status=$?
    # While llb is starting, a signal kills it, and nothing is lost. 2 and 3 are its own verdicts.
    if ((status == 128 + $(kill -l USR1))) || [[ -n $signalled && $status != [023] ]]; then
        return "$STOPPED"
    fi
    return "$status"
}

checkpoints() { find "$1/" -name 'step-*.h5' ! -name step-000000000.h5 2>/dev/null | sort; }

# run_until_done DIR ARGUMENT...: `llb ARGUMENT... -o DIR --resume`, requeueing this job if it stops early.
run_until_done() {
    local folder=$1 job=$SLURM_JOB_ID before status stalls
    shift
    # The plain id of an array's last task names the whole array.
    [[ -z ${SLURM_ARRAY_TASK_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    local record=$folder/.stalls-$job

    say "$job, attempt $((${SLURM_RESTART_COUNT:-0} + 1)), $(date '+%F %T')"
    before=$(checkpoints "$folder")
    launch "${launcher[@]}" "${llb[@]}" "$@" -o "$folder" --resume
    status=$?
    stalls=$(cat "$record" 2>/dev/null)
    rm -f "$record"
    if ((status != STOPPED)); then
        ((status == 0)) || say "failed with exit code $status; not requeued"
        return "$status"
    fi

    if [[ $(checkpoints "$folder") == "$before" ]]; then
        if ((++stalls >= MOST_STALLS)); then
            say "no progress in $stalls attempts in a row; not requeued. Allow more time, and submit it again"
            return 1
        fi
        mkdir -p "$folder" && echo "$stalls" >"$record" || return 1
    fi
    # scontrol would bring even a cancelled job back.
    if [[ $(squeue --noheader --jobs "$job" --format %T) != RUNNING ]]; then
        say "SLURM is ending this job; submit it again to go on"
        return "$STOPPED"
    fi
    say "requeueing"
    signalled= # the TERM that follows a requeue may end scontrol too
    scontrol requeue "$job" || [[ -n $signalled ]] || say "SLURM refused to requeue; submit the job again to go on"
    return "$STOPPED"
}
