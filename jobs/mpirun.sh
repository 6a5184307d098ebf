#!/usr/bin/env bash
# A run without a scheduler. Ctrl-C, TERM or USR1 stops it with a checkpoint and exit code 75;
# the same command then goes on from there.

if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: jobs/mpirun.sh RANKS CASE DIR [LLB OPTIONS]" >&2
    exit 2
fi
LLB_JOBS=$(dirname "$(readlink -f "$0")")
# shellcheck source=jobs/common.sh
source "$LLB_JOBS/common.sh"
launch "${mpirun[@]}" -n "$1" "${llb[@]}" run "$2" -o "$3" --resume "${@:4}"
