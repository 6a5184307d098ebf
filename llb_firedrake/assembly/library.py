"""Compiling C with PyOP2's compiler and cache, and calling it."""

import ctypes
from typing import Any

import numpy as np
from pyop2.compilation import load

FLAGS = ("-fopenmp-simd", "-Wno-unused", "-Wno-psabi", "-Wno-missing-braces")


class Library:
    def __init__(self, code: str, comm: Any) -> None:
        self._library = load(code, "c", cppargs=FLAGS, ldargs=("-lm",), comm=comm)

    def __call__(self, name: str, *arguments: Any) -> float:
        """Arrays go as pointers and floats as doubles. The result has a meaning if the function gives a double."""
        function = getattr(self._library, name)
        function.restype = ctypes.c_double
        return function(*map(_for_c, arguments))


def _for_c(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_int(value)
