"""The fast path: UFL cell integrals compiled to C that works on eight cells at once.

It knows nothing of the equation. Each assembler gives what `firedrake.assemble` gives for the same
form, provided that all arguments and coefficients lie in one three-component Lagrange space.
"""

from .assemblers import IntegralAssembler, MatrixAssembler, VectorAssembler
from .layout import Layout

__all__ = ["IntegralAssembler", "Layout", "MatrixAssembler", "VectorAssembler"]
