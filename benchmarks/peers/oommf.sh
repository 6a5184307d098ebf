#!/usr/bin/env bash
# Without arguments, install OOMMF from conda-forge under $LLB_HOME/peers. With a MIF file, solve it on one core.
#
# OOMMF starts servers and leaves them running. In namespaces of its own they reach no network, and end with it.
set -euo pipefail
prefix=$(realpath -m "${LLB_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/llb-firedrake}/peers/oommf")
if [[ ! -e $prefix/installed ]]; then
    conda=$(command -v micromamba mamba conda | head -n 1) || true
    [[ $conda ]] || { echo "OOMMF comes from conda-forge, which needs micromamba, mamba or conda" >&2; exit 1; }
    rm -rf "$prefix"
    "$conda" create -y -q -p "$prefix" --override-channels -c conda-forge oommf=2.1a0 >&2
    touch "$prefix/installed"
fi
(($#)) || exit 0
exec unshare --user --map-root-user --net --pid --fork --mount-proc --kill-child \
    bash -c 'ip link set lo up && "$@"' - "$prefix/bin/oommf" boxsi -threads 1 "$@"
