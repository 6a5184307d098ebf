"""The stray field of a magnet in free space, with no air to mesh: of bodies in 3D, and of films in 2D.

Either is reduced to the potential of three densities on triangles and segments (`sources`). `integrals` gives
the interaction of two of those, and `hmatrix` sums over all pairs in linear time. A periodic box has a
method of its own, in `periodic`.
"""

from .field import StrayField, memory_estimate, periodic_stray_field, stray_field

__all__ = ["StrayField", "memory_estimate", "periodic_stray_field", "stray_field"]
