"""Opening parallel HDF5 files in a folder of any name."""

import contextlib
import os
from collections.abc import Callable, Iterator
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import LLBError
from ..parallel import together

if TYPE_CHECKING:  # importing them starts MPI
    from firedrake.petsc import PETSc
    from mpi4py import MPI


def parallel_file(path: Path, mode: str, comm: Any) -> contextlib.AbstractContextManager[Any]:
    """Firedrake's `CheckpointFile`."""
    import firedrake as fd

    return _opened(path, comm, lambda: fd.CheckpointFile(path.name, mode, comm=comm))


def new_plain_file(path: Path, comm: Any) -> contextlib.AbstractContextManager[Any]:
    """h5py's `File`."""
    import h5py

    return _opened(path, comm, lambda: h5py.File(path.name, "w", driver="mpio", comm=comm))


def petsc_file(path: Path, mode: str, comm: "MPI.Comm") -> contextlib.AbstractContextManager["PETSc.ViewerHDF5"]:
    """PETSc's viewer."""
    from firedrake.petsc import PETSc

    return _opened(path, comm, lambda: PETSc.ViewerHDF5().create(path.name, mode, comm), PETSc.ViewerHDF5.destroy)


@contextlib.contextmanager
def _opened(
    path: Path, comm: Any, open_by_name: Callable[[], Any], close: Callable[..., object] = methodcaller("close")
) -> Iterator[Any]:
    """Opened and closed from within its folder, so that the libraries see only its plain name.

    PETSc would expand ${X} in a path, ROMIO takes what precedes a colon for a file system, and Open MPI overruns a
    buffer with a long one.
    """
    from firedrake.petsc import PETSc

    folder = path.parent.absolute()
    with _inside(folder, comm):
        try:
            file = open_by_name()
        except (PETSc.Error, OSError):  # opening is collective, and so is its failure
            raise LLBError(
                f"parallel HDF5 cannot open {path}. If its file system has no locks, try HDF5_USE_FILE_LOCKING=FALSE "
                "in the environment; otherwise use a folder on a file system that supports MPI-IO"
            ) from None
    yield file  # closing is collective too, so a rank that fails must not try it
    with _inside(folder, comm):
        close(file)


@contextlib.contextmanager
def _inside(folder: Path, comm: Any) -> Iterator[None]:
    def enter() -> None:
        try:
            os.chdir(folder)
        except OSError as error:
            raise LLBError(
                f"rank {comm.rank} on {os.uname().nodename} cannot enter {folder}: {error.strerror}. "
                "Results must be on a file system that all nodes share"
            ) from None

    before = os.open(os.curdir, getattr(os, "O_PATH", os.O_RDONLY))
    try:
        together(comm, enter)
        yield
    finally:
        os.fchdir(before)
        os.close(before)
