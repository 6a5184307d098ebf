#!/usr/bin/env bash
# Provide a Python that has Firedrake and llb's other needs, and print its path.
#
#   LLB_PYTHON     a Python that already has Firedrake (default: python3, if it has it)
#   LLB_HOME       where a built environment lives (default: ~/.cache/llb-firedrake)
#   LLB_FOR_TESTS  if set, also provide what the tests need, Chromium included
#   LLB_MPI        openmpi (default) or mpich
#   LLB_INDICES    32 (default) or 64, the bits of PETSc's indices
#   LLB_FIREDRAKE  2026.10 (default) or 2026.4
#
# Progress goes to standard error. Finished stages are stamped, so a second call goes on.
set -euo pipefail

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
pins=$scripts/pins
home=${LLB_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/llb-firedrake}
[[ $home == /* ]] || home=$PWD/$home
logs=$home/logs
no_build="Or activate a Firedrake 2026.4 or later (https://www.firedrakeproject.org/install.html), and nothing is built."
mpi=${LLB_MPI:-openmpi} indices=${LLB_INDICES:-32} release=${LLB_FIREDRAKE:-2026.10}
debian_packages=(
    build-essential gfortran pkg-config cmake ninja-build python3-venv python3-dev
    "lib$mpi-dev" "${mpi/openmpi/openmpi-bin}" libopenblas-dev "libhdf5-$mpi-dev" zlib1g-dev ca-certificates git
    libglu1-mesa libgl1 libxcursor1 libxinerama1 libxft2
)
# Debian builds MUMPS and PT-Scotch for this pair alone.
[[ $mpi-$indices != openmpi-32 ]] || debian_packages+=(libmumps-dev libscalapack-openmpi-dev libptscotch-dev)

say() { printf 'install: %s\n' "$*" >&2; }
die() { say "$*"; exit 1; }
digest() { sha256sum | cut -c1-12; }

[[ $mpi =~ ^(openmpi|mpich)$ ]] || die "LLB_MPI is $mpi; take openmpi or mpich"
[[ $indices =~ ^(32|64)$ ]] || die "LLB_INDICES is $indices; take 32 or 64"
[[ $release =~ ^2026\.(4|10)$ ]] || die "LLB_FIREDRAKE is $release; take 2026.10 or 2026.4"

# pinned FILE: its lines, with the versions that the chosen release needs.
pinned() {
    local line
    [[ -e $pins/firedrake-$release.txt ]] || { printf '%s\n' "$(<"$pins/$1")"; return; }
    while read -r line; do
        grep "^${line%%==*}==" "$pins/firedrake-$release.txt" || printf '%s\n' "$line"
    done <"$pins/$1"
}

petsc_options() {
    local options
    if [[ $mpi-$indices == openmpi-32 ]]; then
        options=$(<"$pins/petsc-options.txt")
    else
        options=$(grep -v -e scalapack -e mumps -e ptscotch "$pins/petsc-options.txt")
        ((indices == 32)) || options+=" --with-64-bit-indices=1"
    fi
    printf '%s\n' "${options//openmpi/$mpi}"
}

# Ranks of one job, and jobs that start together, take turns.
take_lock() {
    mkdir -p "$home" || die "cannot create $home; set LLB_HOME to a folder that you can write to"
    exec 9>"$home/lock"
    flock -n 9 || { say "waiting for another installation in $home"; flock 9; }
}

has_firedrake() {
    "$1" -c 'import importlib.util as u, sys; sys.exit(not u.find_spec("firedrake"))' 2>/dev/null
}

use_existing() {
    local list missing
    python=$1
    list=$("$python" "$scripts/missing_packages.py" ${LLB_FOR_TESTS:+test})
    if [[ -n $list ]]; then
        take_lock
        mapfile -t missing <<<"$list"
        say "using the Firedrake of $python; adding ${missing[*]}"
        "$python" -m pip install -q "${missing[@]}" >&2 ||
            die "pip could not add them. Install them yourself, or see docs/cluster.md"
    fi
}

# logged NAME ANNOUNCEMENT COMMAND...: run the command with a log of its own.
logged() {
    local name=$1 announcement=$2 log=$logs/$1.log began=$SECONDS
    shift 2
    say "$announcement"
    mkdir -p "$logs"
    # Not inside a condition, where bash would ignore `set -e`.
    set +e
    (set -e; "$@") >"$log" 2>&1 </dev/null
    local status=$?
    set -e
    if ((status)); then
        { grep -E '\b([Ee]rror|ERROR|Killed)\b|No space|^E:' "$log" || tail "$log"; } | tail -n 12 >&2
        die "stage '$name' failed, for the reason above. The whole log is $log
    Call this again to go on from here."
    fi
    echo "took $((SECONDS - began)) s" >>"$log"
}

# The same, but only once.
stage() {
    [[ -e $stamps/$1 ]] && return 0
    logged "$@"
    touch "$stamps/$1"
}

# install_debian_packages ANNOUNCEMENT OTHER_WAY PACKAGE...
install_debian_packages() {
    local announcement=$1 other_way=$2 missing=() package sudo=()
    for package in "${@:3}"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    command -v apt-get >/dev/null ||
        die "there is no apt here, to install Debian's ${missing[*]}
    $other_way"
    if ((EUID)); then
        sudo=(sudo)
        { sudo -n true || sudo -v; } 2>/dev/null ||
            die "no right to use apt. Ask an administrator for: apt-get install ${missing[*]}
    $other_way"
    fi
    logged debian "$announcement" apt_install "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive
}

apt_install() {
    "$@" dpkg --configure -a || true # an interrupted apt leaves this to do
    "$@" apt-get update -q
    "$@" apt-get install -y -q -o DPkg::Lock::Timeout=300 --no-install-recommends "${missing[@]}"
}

compile() { "$python" -m pip install -v --no-build-isolation --no-deps --no-cache-dir -c "$venv/constraints.txt" "$@"; }

install_wheels() {
    [[ -x $venv/bin/pip ]] || /usr/bin/python3 -m venv "$venv"
    "$python" -m pip install --no-compile -c "$venv/constraints.txt" -r <(pinned wheels.txt) numpy mpi4py
}

# Debian's plain names belong to Open MPI where both are installed.
choose_mpich() {
    local name
    mkdir -p "$venv/mpi"
    for name in mpicc mpicxx mpif90 mpifort mpiexec mpirun; do ln -sf "/usr/bin/$name.mpich" "$venv/mpi/$name"; done
    ln -sf /usr/bin/hydra_pmi_proxy "$venv/mpi/" # mpiexec looks for it beside itself
    PATH=$venv/mpi:$PATH
}

# Its wheel wants MPICH's library under another name than Debian gives it.
build_mpi4py() { CFLAGS="-O1 -g0" compile --force-reinstall --no-binary mpi4py mpi4py; }

# Without a limit for the load, which would leave a busy machine with one compiler at a time.
build_petsc() {
    local jobs
    jobs="--with-make-np=$(nproc) --with-make-load=10000"
    PETSC_CONFIGURE_OPTIONS="$jobs $(petsc_options | sed "s/MULTIARCH/$(gcc -print-multiarch)/")" \
        MAKEFILES=$pins/petsc-effort.mk compile petsc
}

# Python's own `-g -O3` makes these thin wrappers take several times as long to compile.
build_h5py_and_supermesh() {
    export CFLAGS="-O1 -g0" CXXFLAGS="-O1 -g0"
    CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-$mpi compile --no-binary h5py h5py
    compile libsupermesh
}

# pip would do this on one core, before anything else could start. Packages ship files that are no Python, hence `true`.
make_bytecode() { "$python" -m compileall -qq -x '/tests/' "$venv/lib" || true; }

# It is one huge file, so one core's work, and only passes calls on.
build_petsc4py() {
    PETSC_DIR=$("$python" -m petsc --prefix) CFLAGS="-O0 -g0" compile petsc4py
}

build_firedrake() {
    printf '[build_ext]\nparallel = %s\n' "$(nproc)" >setuptools.cfg
    PETSC_DIR=$("$python" -m petsc --prefix) DIST_EXTRA_CONFIG=$venv/setuptools.cfg CFLAGS="-O1 -g0" compile firedrake
    OMP_NUM_THREADS=1 "$python" -c 'import firedrake, h5py; assert h5py.get_config().mpi, "error: h5py is serial"'
}

build() {
    take_lock
    mkdir -p "$stamps"
    # A launcher's variables would make the build's MPI probes join the caller's job.
    unset "${!OMPI_@}" "${!PMIX_@}" "${!PMI_@}" "${!SLURM_@}" PETSC_DIR PETSC_ARCH PYTHONPATH
    [[ -e $stamps/firedrake ]] || say "building Firedrake, once: 10 to 20 minutes on two cores. Logs: $logs"
    install_debian_packages "1/5 Debian's packages (1 minute)" "$no_build" "${debian_packages[@]}"
    export PATH=$venv/bin:/usr/bin:/bin:$PATH OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    cd "$venv"
    pinned compiled.txt >constraints.txt
    [[ $mpi == openmpi ]] || choose_mpich
    stage "$wheels_stamp" "2/5 Python packages (1 minute)" install_wheels
    [[ $mpi == openmpi ]] || stage mpi4py "    mpi4py" build_mpi4py
    # PETSc's configure and petsc4py use one core, so h5py is built beside them.
    {
        renice -n 19 -p "$BASHPID" >/dev/null || true
        stage h5py "    h5py and libsupermesh, alongside" build_h5py_and_supermesh
    } &
    local alongside=$!
    trap 'wait' EXIT # after a failure, leave nothing running that holds the lock
    stage petsc "3/5 PETSc (5 to 10 minutes)" build_petsc
    stage petsc4py "4/5 petsc4py (2 minutes)" build_petsc4py
    wait "$alongside"
    logged bytecode "    Python's bytecode, alongside" make_bytecode &
    stage firedrake "5/5 Firedrake (2 minutes)" build_firedrake
    wait
}

if [[ -n ${LLB_PYTHON:-} ]]; then
    has_firedrake "$LLB_PYTHON" || die "LLB_PYTHON is $LLB_PYTHON, which has no Firedrake"
    use_existing "$(command -v "$LLB_PYTHON")"
elif [[ -z ${LLB_MPI:-}${LLB_INDICES:-}${LLB_FIREDRAKE:-} ]] && has_firedrake python3; then
    use_existing "$(command -v python3)"
else
    key=$({ pinned compiled.txt | grep -v '^#'; petsc_options; uname -m; grep -s ^VERSION_ID /etc/os-release || true; } | digest)
    venv=$home/$key
    stamps=$venv/stamps
    logs=$venv/logs
    python=$venv/bin/python
    wheels_stamp=wheels-$(pinned wheels.txt | digest)
    [[ -e $stamps/firedrake && -e $stamps/$wheels_stamp ]] || build
    test_stamp=test-wheels-$(digest <"$pins/test-wheels.txt")
    if [[ -n ${LLB_FOR_TESTS:-} && ! -e $stamps/$test_stamp ]]; then
        take_lock
        stage "$test_stamp" "Python packages for the tests (1 minute)" \
            "$python" -m pip install -c <(pinned compiled.txt) -c <(pinned wheels.txt) -r "$pins/test-wheels.txt"
    fi
fi
if [[ -n ${LLB_FOR_TESTS:-} && -z $(command -v chromium chromium-browser google-chrome) ]]; then
    take_lock
    install_debian_packages "Chromium, for the report's test (1 minute)" "" chromium
fi
printf '%s\n' "$python"
