"""From whatever a file holds to a conforming mesh of simplices, or to the reason why it is none."""

from itertools import combinations

import numpy as np

from ..errors import InputError
from .data import MeshData, split_error
from .grouping import cell_groups, face_groups
from .nearest import point_tree
from .raw import SHAPES, SIMPLICES, Block, RawMesh, shape_of

_ROUNDING = 16 * np.finfo(float).eps
_BODY = {2: "surface a physical group (Physical Surface)", 3: "volume a physical group (Physical Volume)"}


def clean(raw: RawMesh, allow_split: bool) -> MeshData:
    notices = list(raw.notices)
    body, skin = _simplices(raw, notices)
    points, cells, final_points = _corners(raw.points, body)
    if not np.all(np.abs(points) < 1e100):
        raise InputError("has coordinates that are NaN, infinite or beyond 1e100. Make the mesh again")
    points = _flatten(points, cells.shape[1] - 1, notices)
    cells = np.sort(cells, axis=1)
    cells, final_rows = _distinct(cells)
    negative, shortest_edge = _measure(points, cells)
    facets, owners = _boundary(points, cells, negative)
    if split := _find_split(points, cells, facets, owners, shortest_edge):
        if not allow_split:
            raise split_error(split)
        notices.append(f"the mesh {split}; no exchange acts across the cut")
    groups, faces = cell_groups(body, final_rows), face_groups(skin, final_points, cells)
    cells[negative, -2:] = cells[negative, -2:][:, ::-1]
    return MeshData(np.ascontiguousarray(points), cells.astype(np.int32), tuple(notices), groups, faces, split)


def _simplices(raw: RawMesh, notices: list[str]) -> tuple[list[Block], list[Block]]:
    """The blocks of the highest dimension, which must be simplices, and those that can be their facets."""
    filled = [block._replace(kind=shape_of(block.kind)) for block in raw.blocks if len(block.cells)]
    blocks = [(SHAPES[block.kind], block.cells) for block in filled]
    dimension = max((shape.dimension for shape, _ in blocks), default=0)
    if dimension == 0:
        raise InputError("has no lines, triangles or tetrahedra. Mesh the body and give it a physical group")
    body = [(shape, cells) for shape, cells in blocks if shape.dimension == dimension]
    if others := sorted({shape.plural for shape, _ in body if shape.corners != dimension + 1}):
        raise InputError(
            f"has {' and '.join(others)}, but only triangles and tetrahedra are supported. "
            "In Gmsh, remove Recombine; in ParaView, apply Tetrahedralize"
        )
    if dimension < raw.geometry_dimension:
        raise InputError(
            f"holds only {body[0][0].plural} of a {raw.geometry_dimension}D geometry: no cells were saved. "
            f"Give the {_BODY[raw.geometry_dimension]} and mesh with `gmsh -{raw.geometry_dimension}`"
        )
    for shape, cells in blocks:
        if cells.shape[1] < shape.corners or cells.min() < 0 or cells.max() >= len(raw.points):
            raise InputError(f"has {shape.plural} that refer to nodes that it does not hold. Save it again")
    used = np.zeros(len(raw.points), bool)
    for _, cells in body:
        used[cells] = True
    if stray := sum(np.count_nonzero(~used[cells].all(axis=1)) for _, cells in blocks):
        notices.append(f"ignored {stray} stray element(s) of lower dimension that are no part of the mesh")
    if any(cells.shape[1] > dimension + 1 for _, cells in body):
        notices.append("the mesh's cells of second or higher order were made straight: only corners are kept")
    filled = [_ends_first(block, raw.points) for block in filled]
    cell, facet = SIMPLICES[dimension], SIMPLICES[dimension - 1]
    return [block for block in filled if block.kind == cell], [block for block in filled if block.kind == facet]


def _ends_first(block: Block, points: np.ndarray) -> Block:
    """Programs differ on where a line lists its middle node, even within one format. It faces the longest chord."""
    if block.kind != "line" or block.cells.shape[1] != 3:
        return block
    nodes = points[block.cells]
    with np.errstate(invalid="ignore", over="ignore"):  # such coordinates are refused later
        chords = np.linalg.norm(np.roll(nodes, 1, axis=1) - np.roll(nodes, -1, axis=1), axis=2)
    order = (chords.argmax(axis=1)[:, None] + [1, 2, 0]) % 3
    return block._replace(cells=np.take_along_axis(block.cells, order, axis=1))


def _corners(points: np.ndarray, body: list[Block]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that are corners, the cells by these, and the new row of each old point, or -1."""
    corners = np.concatenate([block.cells[:, : SHAPES[block.kind].corners] for block in body])
    used = np.zeros(len(points), bool)
    used[corners] = True
    rows = np.where(used, np.cumsum(used) - 1, -1)
    return points[used], rows[corners], rows


def _distinct(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell where it first stands, and the new row of each old cell."""
    order, repeats = _sort_rows(cells)
    firsts = order[~repeats]
    kept = np.sort(firsts)
    rows = np.empty(len(cells), np.int64)
    rows[kept] = np.arange(len(kept))
    rows[order] = rows[firsts][np.cumsum(~repeats) - 1]
    return cells[kept], rows


def _flatten(points: np.ndarray, dimension: int, notices: list[str]) -> np.ndarray:
    """Drop the coordinates beyond the cells' dimension, which must be constant."""
    if points.shape[1] < dimension:
        raise InputError(f"has {dimension}D cells, but only {points.shape[1]} coordinates for each point")
    extent = np.ptp(points, axis=0)
    tolerance = 1e-7 * extent.max() + _ROUNDING * np.abs(points).max()
    if np.all(extent[dimension:] <= tolerance):
        for axis, value in zip("xyz"[dimension:], points[0, dimension:], strict=False):
            if abs(value) > tolerance:
                notices.append(f"the mesh lies at {axis} = {value:g} and was moved to {axis} = 0")
        return points[:, :dimension]
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if np.any(spread[dimension:] > 1e-5 * spread[0]):
        found = "lines that are not on one straight line" if dimension == 1 else "a curved or closed surface"
        raise InputError(
            f"holds only {found}. If that is a body's boundary, no cells were saved: give the "
            f"{_BODY[dimension + 1]} and mesh with `gmsh -{dimension + 1}`. Curved domains are not supported"
        )
    axes = [axis for axis, length in zip("xyz", extent, strict=False) if length > tolerance]
    name, target = ("axis", "the x axis") if dimension == 1 else ("plane", "the x-y plane")
    found = f"is parallel to the {'-'.join(axes)} {name}" if len(axes) == dimension else "is tilted"
    raise InputError(f"{found}, but a {dimension}D mesh must be parallel to {target}. Rotate it")


def _sort_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stable order of rows of node numbers, and which of them then repeat the row before."""
    keys = [rows[:, i] << 32 | rows[:, min(i + 1, rows.shape[1] - 1)] for i in range(0, rows.shape[1], 2)]
    order = np.lexsort(keys[::-1])
    return order, np.append(False, np.all([np.diff(key[order]) == 0 for key in keys], axis=0))


def _near(corners: np.ndarray) -> str:
    return f"near ({', '.join(f'{x:.6g}' for x in np.atleast_2d(corners).mean(axis=0))})"


def _measure(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, float]:
    """Which cells are negatively oriented, and the shortest edge. Refuses cells without volume."""
    dimension = points.shape[1]
    corners = points[cells]
    edges = [np.linalg.norm(a - b, axis=1) for a, b in combinations(corners.swapaxes(0, 1), 2)]
    longest = np.max(edges, axis=0).clip(min=1e-200)
    relative_volume = np.linalg.det((corners[:, 1:] - corners[:, :1]) / longest[:, None, None])
    noise = _ROUNDING * np.abs(points).max(axis=1)[cells[:, 0]] / longest
    if np.any(flat := np.abs(relative_volume) <= 1e-12 + noise):
        raise InputError(
            f"has {flat.sum()} degenerate cell(s) of no {('length', 'area', 'volume')[dimension - 1]}, "
            f"the first {_near(corners[flat.argmax()])}. Mend the geometry there and mesh again"
        )
    return relative_volume < 0, np.min(edges)


def _boundary(points: np.ndarray, cells: np.ndarray, negative: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The boundary's facets and their cells. Any other facet must have one cell on each side."""
    corners = range(cells.shape[1])
    facets = np.concatenate([np.delete(cells, corner, axis=1) for corner in corners])
    side = np.concatenate([negative ^ bool(corner % 2) for corner in corners])  # as cells are sorted
    order, repeats = _sort_rows(facets)
    for fault, where in (
        ("shared by more than two cells", repeats[1:] & repeats[:-1] & ~np.append(repeats[2:], False)),
        ("with both cells on the same side", repeats[1:] & (side[order[1:]] == side[order[:-1]])),
    ):
        if where.any():
            first = points[facets[order[where.argmax()]]]
            raise InputError(
                f"has {where.sum()} facet(s) {fault}, the first {_near(first)}. "
                "Cells overlap there: remove doubled or folded parts and mesh again"
            )
    single = order[~repeats & ~np.append(repeats[1:], False)]
    return facets[single], single % len(cells)


def _find_split(
    points: np.ndarray, cells: np.ndarray, facets: np.ndarray, owners: np.ndarray, shortest_edge: float
) -> str | None:
    """Describe where the boundary meets itself or enters a cell."""
    rim = points[np.unique(facets)]
    distance, _ = point_tree(rim).query(rim, k=[2])
    if np.any(doubled := distance[:, 0] <= 1e-5 * shortest_edge):
        return f"has duplicate nodes ({doubled.sum()} coincide, the first {_near(rim[doubled.argmax()])})"
    # Parts that were meshed apart need have no node in common. Nearby cells are tried, not all.
    middles = points[facets].mean(axis=1)
    centres = point_tree(points[cells].mean(axis=1))
    for nearby in centres.query(middles, k=range(1, min(8, len(cells)) + 1))[1].T:
        corners = points[cells[nearby]]
        spans = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
        weights = np.linalg.solve(spans, (middles - corners[:, 0])[..., None])[..., 0]
        inside = (nearby != owners) & (weights.min(axis=1) > -1e-9) & (weights.sum(axis=1) < 1 + 1e-9)
        if inside.any():
            return f"has parts that touch or overlap without sharing nodes, {_near(middles[inside.argmax()])}"
    return None
