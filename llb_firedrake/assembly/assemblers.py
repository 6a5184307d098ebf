"""Compile forms once, then assemble them into integrals, vectors and block matrices."""

import ctypes
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import ufl
from firedrake.petsc import PETSc
from mpi4py import MPI
from pyop2.compilation import load

from .kernels import generate
from .layout import Layout

FLAGS = ("-fopenmp-simd", "-Wno-unused", "-Wno-psabi", "-Wno-missing-braces")
_petsc = ctypes.CDLL(PETSc.__file__)  # petsc4py does not wrap the calls that expose a BAIJ matrix's values


class Kernel:
    def __init__(self, layout: Layout, forms: list[ufl.Form]) -> None:
        self.layout = layout
        code, self._inputs = generate(forms, layout.scalars.finat_element)
        if any(field.function_space() != layout.space for field in self._inputs.fields):
            raise ValueError("the fast assembly takes coefficients from its own space only")
        self._run = load(code, "c", cppargs=FLAGS, ldargs=("-lm",), comm=layout.comm).kernel
        self._run.argtypes = [ctypes.c_int, *[ctypes.c_void_p] * 7, ctypes.c_int]
        self._run.restype = None

    def __call__(self, cells: int, out: list[int], slots: int = 0, split: int = 0) -> None:
        layout = self.layout
        fields = np.array([f.dat.data_ro_with_halos.ctypes.data for f in self._inputs.fields], np.uintp)
        constants = np.array([float(constant) for constant in self._inputs.constants])
        targets = np.array(out, np.uintp)
        arrays = layout.cell_vertices, layout.vertices, layout.cell_nodes, fields, constants, targets
        self._run(cells, *(array.ctypes.data for array in arrays), slots, split)


class IntegralAssembler:
    """Several functionals in one pass over the cells."""

    def __init__(self, layout: Layout, forms: Mapping[str, ufl.Form]) -> None:
        self._names = list(forms)
        self._kernel = Kernel(layout, list(forms.values()))

    def __call__(self) -> dict[str, float]:
        layout, totals = self._kernel.layout, np.zeros(len(self._names))
        self._kernel(layout.owned_cells, [totals.ctypes.data])
        layout.comm.Allreduce(MPI.IN_PLACE, totals)
        return dict(zip(self._names, totals.tolist(), strict=True))


class VectorAssembler:
    def __init__(self, layout: Layout, form: ufl.Form) -> None:
        self._kernel = Kernel(layout, [form]) if form.arguments() else None  # UFL drops them from a zero form

    def __call__(self, out: PETSc.Vec) -> PETSc.Vec:
        out.zeroEntries()
        if self._kernel:
            layout = self._kernel.layout
            with out as values:
                self._kernel(len(layout.cell_nodes), [values.ctypes.data], split=layout.owned_nodes)
        return out


class MatrixAssembler:
    """A BAIJ matrix of 3x3 blocks, filled in place.

    To let facet integrals in, give `wider`, an AIJ matrix for one component with their sparsity. A call
    then takes that matrix's entries, and adds them to all three components.
    """

    def __init__(self, layout: Layout, form: ufl.Form, wider: PETSc.Mat | None = None) -> None:
        self._kernel = Kernel(layout, [form])
        pattern = layout.scalar_matrix(mass=1.0) if wider is None else wider
        starts, columns, _ = pattern.getValuesCSR()
        size = (3 * layout.owned_nodes, None)
        self.matrix = PETSc.Mat().createBAIJ((size, size), 3, csr=(starts, columns), comm=layout.comm)
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)

        # PETSc keeps this rank's own columns in one array and the others in a second, each row sorted.
        first, last = pattern.getOwnershipRange()
        self._own = (first <= columns) & (columns < last)
        self._split = int(self._own.sum())
        place = np.where(self._own, self._own.cumsum(), self._split + (~self._own).cumsum()) - 1
        width = np.int64(pattern.size[1])
        keys = np.repeat(np.arange(layout.owned_nodes) * width, np.diff(starts)) + columns
        self._slots = np.full((*layout.cell_nodes.shape, layout.cell_nodes.shape[1]), -1, np.intc)
        for a, rows in enumerate(layout.cell_nodes.T):
            mine = rows < layout.owned_nodes
            wanted = rows[mine, None] * width + layout.global_nodes[layout.cell_nodes[mine]]
            self._slots[mine, a] = place[np.searchsorted(keys, wanted)]
        if wider is None:
            pattern.destroy()

    def __call__(self, scalar: np.ndarray | None = None) -> PETSc.Mat:
        self.matrix.zeroEntries()
        with self._arrays() as addresses:
            self._kernel(len(self._slots), addresses, self._slots.ctypes.data, self._split)
            if scalar is not None:
                parts = (scalar[self._own], scalar[~self._own]) if addresses[1:] else (scalar,)
                for address, part in zip(addresses, parts, strict=True):
                    blocks = np.frombuffer((ctypes.c_double * (9 * part.size)).from_address(address))
                    for diagonal in (0, 4, 8) if part.size else ():
                        blocks[diagonal::9] += part
        self.matrix.assemble()
        return self.matrix

    @contextmanager
    def _arrays(self) -> Iterator[list[int]]:
        whole = ctypes.c_void_p(self.matrix.handle)
        parts = [whole]
        if self.matrix.getType() == PETSc.Mat.Type.MPIBAIJ:
            parts = [ctypes.c_void_p(), ctypes.c_void_p()]
            _check(_petsc.MatMPIBAIJGetSeqBAIJ(whole, *map(ctypes.byref, parts), None))
        arrays = [ctypes.c_void_p() for _ in parts]
        for part, array in zip(parts, arrays, strict=True):
            _check(_petsc.MatSeqBAIJGetArray(part, ctypes.byref(array)))
        yield [array.value or 0 for array in arrays]
        for part, array in zip(parts, arrays, strict=True):
            _check(_petsc.MatSeqBAIJRestoreArray(part, ctypes.byref(array)))


def _check(code: int) -> None:
    if code:
        raise PETSc.Error(code)
