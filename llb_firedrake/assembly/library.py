"""Our own C, compiled and called."""

import ctypes
import os
from collections.abc import Callable
from importlib.resources import files

import numpy as np
from mpi4py import MPI

from ..errors import InputError, LLBError
from ..parallel import Notes, anywhere
from .compiler import load

FLAGS = ("-fopenmp-simd", "-Wno-unused", "-Wno-psabi", "-Wno-missing-braces")
Argument = np.ndarray | float | int | None


class Library:
    """Compiled C code, whose functions are called by name. Building it is collective."""

    def __init__(self, code: str, comm: MPI.Comm) -> None:
        self._library = load(code, FLAGS, comm)

    def address(self, name: str) -> int:
        """Of a function, for other C code that is to call it."""
        return ctypes.cast(getattr(self._library, name), ctypes.c_void_p).value or 0

    def __call__(self, name: str, *arguments: Argument) -> float:
        """Arrays go as pointers and floats as doubles. The result has a meaning if the function gives a double."""
        return self.bound(name)(*arguments)

    def bound(self, name: str, *first: Argument) -> Callable[..., float]:
        """With its first arguments converted once. The caller keeps their arrays alive."""
        function = getattr(self._library, name)
        function.restype = ctypes.c_double
        converted = [_for_c(argument) for argument in first]
        return lambda *rest: function(*converted, *map(_for_c, rest))


def switched_off(comm: MPI.Comm) -> bool:
    """Whether the user has asked for Firedrake's assembly instead of llb's own C."""
    choice = comm.bcast(os.environ.get("LLB_ASSEMBLY") or "fast").lower()
    if choice not in ("fast", "firedrake"):
        raise InputError("LLB_ASSEMBLY: must be fast or firedrake")
    return choice == "firedrake"


def try_to_build(code: str, comm: MPI.Comm) -> Library | None:
    """None on all ranks if the compiler refuses the code."""
    # UFL orders terms by counters, which differ once some ranks have run alone. Each then needs its own code.
    differs = anywhere(comm, comm.bcast(code) != code)
    try:
        library = Library(code, MPI.COMM_SELF if differs else comm)
    except LLBError:
        library = None
    if anywhere(comm, library is None):
        Notes(comm).tell("the compiler refused a fast kernel, so slower code takes its place, with the same result")
        return None
    return library


def from_file(package: str, name: str, comm: MPI.Comm, preamble: str = "") -> Library | None:
    """None if llb's own C is switched off, or cannot be built."""
    if switched_off(comm):
        return None
    return try_to_build(preamble + (files(package) / name).read_text(), comm)


def _for_c(value: Argument) -> ctypes.c_void_p | ctypes.c_double | ctypes.c_int | None:
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, float):
        return ctypes.c_double(value)
    if value is None:
        return None
    return ctypes.c_int(value)
