#!/usr/bin/env bash
# Install the benchmark's peers, legacy FEniCS and DOLFINx, and print the folder that holds
# their launchers: `fenics-python SCRIPT` and `dolfinx-python SCRIPT`.
#
#   PEER_PYTHON  a Python 3.12 or later for DOLFINx (default: one on PATH or in pyenv)
#   LLB_HOME     the folder is $LLB_HOME/peers (default: ~/.cache/llb-firedrake/peers)
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
peers=$(realpath -m "${LLB_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/llb-firedrake}/peers")
venv=$peers/dolfinx

say() { printf 'peers: %s\n' "$*" >&2; }
die() { say "$*"; exit 1; }

install_fenics() {
    [[ $(dpkg-query -W -f '${Status}' python3-dolfin 2>/dev/null) == *"ok installed" ]] && return 0
    command -v apt-get >/dev/null || die "legacy FEniCS is Debian's python3-dolfin, and there is no apt here"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -y -o DPkg::Lock::Timeout=300)
    if ((EUID)); then
        { sudo -n true || sudo -v; } 2>/dev/null ||
            die "no right to use apt. Ask an administrator for: apt-get install python3-dolfin"
        apt=(sudo "${apt[@]}")
    fi
    say "installing legacy FEniCS"
    "${apt[@]}" update
    # Naming Open MPI keeps apt from meeting a need for "any MPI" with MPICH.
    "${apt[@]}" install --no-install-recommends --no-remove openmpi-bin libopenmpi-dev python3-dolfin
}

suits_dolfinx() { "$1" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

find_python() {
    local candidate
    if [[ -n ${PEER_PYTHON:-} ]]; then
        suits_dolfinx "$PEER_PYTHON" || die "PEER_PYTHON is $PEER_PYTHON, not a Python 3.12 or later with venv"
        printf '%s\n' "$PEER_PYTHON"
        return
    fi
    for candidate in python3.{12..14} python3 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python; do
        if suits_dolfinx "$candidate"; then
            printf '%s\n' "$candidate"
            return
        fi
    done
    die "DOLFINx needs Python 3.12 or later with venv, and none is on PATH or in pyenv.
    Install one (pyenv install 3.12, or uv python install 3.12) and set PEER_PYTHON to it."
}

install_dolfinx() {
    cmp -s "$here/dolfinx-pins.txt" "$venv/installed.txt" && [[ -x $venv/bin/python ]] && return 0
    local python
    python=$(find_python)
    say "installing DOLFINx with $python"
    "$python" -m venv --clear "$venv"
    "$venv/bin/python" -m pip install -q --disable-pip-version-check -r "$here/dolfinx-pins.txt"
    cp "$here/dolfinx-pins.txt" "$venv/installed.txt"
}

# write_launcher NAME PYTHON VARIABLE=VALUE...
write_launcher() {
    local launcher=$peers/$1 python=$2
    shift 2
    cat >"$launcher.new" <<END
#!/usr/bin/env bash
# Each peer has a PETSc of its own, and must see neither Firedrake's nor its options.
unset PETSC_DIR PETSC_ARCH PETSC_OPTIONS SLEPC_DIR PYTHONPATH PYTHONHOME LD_LIBRARY_PATH
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONNOUSERSITE=1
export ${*@Q}
exec ${python@Q} "\$@"
END
    chmod +x "$launcher.new"
    mv "$launcher.new" "$launcher"
}

mkdir -p "$peers" || die "cannot create $peers; set LLB_HOME to a folder that you can write to"
exec 9>"$peers/lock"
flock 9
unset PYTHONPATH PYTHONHOME
install_dolfinx >&2
install_fenics >&2
write_launcher dolfinx-python "$venv/bin/python" "LD_LIBRARY_PATH=$venv/lib" "XDG_CACHE_HOME=$peers/cache"
write_launcher fenics-python /usr/bin/python3 PATH=/usr/bin:/bin "DIJITSO_CACHE_DIR=$peers/cache/dijitso" \
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
"$peers/dolfinx-python" -c 'import dolfinx.fem.petsc' >&2 || die "DOLFINx does not load; remove $venv and try again"
"$peers/fenics-python" -c 'import dolfin' >&2 || die "legacy FEniCS does not load under /usr/bin/python3"
printf '%s\n' "$peers"
