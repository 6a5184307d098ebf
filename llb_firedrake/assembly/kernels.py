"""Wrap the pointwise statements of forms in loops over cells, quadrature points and nodes."""

from collections import defaultdict
from importlib.resources import files
from typing import Any

import numpy as np
import ufl
from finat.quadrature import make_quadrature
from ufl.algorithms import expand_derivatives

from .pointwise import Inputs, Pointwise, Terms, Value, varies

KERNEL = """
void kernel(int cells, const int *vertex_map, const double *coordinates, const int *node_map,
            const double *const *fields, const double *c, double *const *out, const int *slots, int split) {{
  {uniform}
  for (size_t first = 0; first < (size_t)cells; first += LANES) {{
    const int used = cells - first < LANES ? cells - first : LANES, *nodes = node_map + first * NODES;
    V X[DIM + 1][DIM], K[DIM][DIM], U[{fields} + 1][NODES][3];
    gather(X[0], coordinates, vertex_map + first * (DIM + 1), DIM + 1, DIM, used);
    FOR(f, {fields}) gather(U[f][0], fields[f], nodes, NODES, 3, used);
    const V size = geometry(X, K);
    {body}
  }}
}}
"""
Group = tuple[Any, Pointwise, list[Terms]]  # a quadrature rule, its statements, and each form's integrand


def generate(forms: list[ufl.Form], element: Any) -> tuple[str, Inputs]:
    """C code for one matrix, one vector or several integrals, and what it must be given."""
    inputs = Inputs()
    groups = _by_rule(forms, element.cell, inputs)
    write = [_integrals, _vector, _matrix][len(forms[0].arguments())]
    body = [line for g, (rule, _, _) in enumerate(groups) for line in _tables(element, rule, g)] + write(groups)
    uniform = "\n  ".join(f"const double {name} = {code};" for code, name in inputs.names.items())
    sizes = f"#define DIM {element.cell.get_spatial_dimension()}\n#define NODES {element.space_dimension()}\n"
    kernel = KERNEL.format(uniform=uniform, fields=len(inputs.fields), body="\n    ".join(body))
    return sizes + files(__package__).joinpath("cells.h").read_text() + kernel, inputs


def _by_rule(forms: list[ufl.Form], cell: Any, inputs: Inputs) -> list[Group]:
    groups: dict[Any, Group] = {}
    for n, form in enumerate(forms):
        for integral in expand_derivatives(form).integrals():
            if integral.integral_type() != "cell":
                raise NotImplementedError("the fast assembly takes cell integrals only")
            metadata = integral.metadata()
            rule = metadata.get("quadrature_rule") or make_quadrature(cell, metadata["quadrature_degree"])
            key = rule.point_set.points.tobytes()
            _, pointwise, integrands = groups.setdefault(key, (rule, Pointwise(inputs), [{} for _ in forms]))
            integrands[n] = pointwise.add(integrands[n], pointwise.terms(integral.integrand()))
    return list(groups.values())


def _tables(element: Any, rule: Any, g: int) -> list[str]:
    """Those of rule number g, whose names end in g."""
    points = rule.point_set.points
    values = element.fiat_equivalent.tabulate(1, points)
    directions = np.eye(points.shape[1], dtype=int)
    tables = {
        "weight": np.asarray(rule.weights),
        "corner": np.column_stack([1 - points.sum(axis=1), points]),
        "basis": values[tuple(0 * directions[0])].T,
        "reference": np.stack([values[tuple(d)].T for d in directions], axis=-1),
    }
    lines = [f"enum {{ POINTS{g} = {len(points)} }};", f"V G{g}[POINTS{g}][NODES][DIM];"]
    for name, table in tables.items():
        # Exact zeros and ones let the compiler drop work.
        table = np.where(abs(table - table.round()) < 1e-14, table.round(), table)
        shape = "".join(f"[{n}]" for n in table.shape)
        entries = str(table.tolist()).replace("[", "{").replace("]", "}")
        lines.append(f"static const double {name}{g}{shape} = {entries};")
    return lines


def _point_loop(g: int, pointwise: Pointwise, results: list[str]) -> list[str]:
    return [
        f"FOR(q, POINTS{g}) {{",
        f"const V w = weight{g}[q] * size;",
        f"const double *corner = corner{g}[q], *basis = basis{g}[q];",
        f"V G[NODES][DIM]; gradients(G, reference{g}[q], K);",
        *pointwise.statements,
        *results,
        "}",
    ]


def _integrals(groups: list[Group]) -> list[str]:
    count = len(groups[0][2])
    lines = [f"V total[{count}] = {{0}};"]
    for g, (_, pointwise, integrands) in enumerate(groups):
        results = [f"total[{n}] += w * {terms[()]};" for n, terms in enumerate(integrands) if terms]
        lines += _point_loop(g, pointwise, results)
    return [*lines, f"FOR(n, {count}) FOR(l, used) out[0][n] += total[n][l];"]


def _vector(groups: list[Group]) -> list[str]:
    lines = ["V R[NODES][3] = {0};"]
    for g, (_, pointwise, (terms,)) in enumerate(groups):
        results = []
        for (test,), value in terms.items():
            shape = "basis[a]" if test.derivative is None else f"G[a][{test.derivative}]"
            results.append(f"FOR(a, NODES) R[a][{test.component}] += (w * {value}) * {shape};")
        lines += _point_loop(g, pointwise, results)
    return [*lines, "scatter_vector(out[0], R, nodes, split, used);"]


def _matrix(groups: list[Group]) -> list[str]:
    """Keep the weights at all points. Then, for each pair of nodes, integrate each distinct scalar once,
    and build both of the pair's blocks from these."""
    lines, pair = [], []
    blocks: dict[tuple[str, str], list[list[str]]] = {
        (order[0], order[1]): [["ZERO"] for _ in range(9)] for order in ("ab", "ba")
    }
    for g, (_, pointwise, (terms,)) in enumerate(groups):
        shared: dict[tuple[int, Value], list] = defaultdict(list)
        for (test, trial), value in terms.items():
            # PETSc stores a block by columns.
            shared[test.component + 3 * trial.component, value].append((test.derivative, trial.derivative))
        weights: dict[str, int] = {}
        sums: dict[str, str] = {}
        for (entry, value), derivatives in shared.items():
            weight = weights.setdefault(f"w * {value.name}" if varies(value) else "w", len(weights))
            for (row, column), block in blocks.items():
                products = ("*".join(sorted((_shape(g, row, i), _shape(g, column, j)))) for i, j in derivatives)
                name = sums.setdefault(f"W{g}[q][{weight}] * ({' + '.join(sorted(products))})", f"m{g}_{len(sums)}")
                block[entry].append(f"{value.sign if varies(value) else value} * {name}")
        keep = [f"W{g}[q][{n}] = {code};" for code, n in weights.items()]
        if any(f"G{g}" in code for code in sums):
            keep.append(f"FOR(a, NODES) FOR(i, DIM) G{g}[q][a][i] = G[a][i];")
        lines += [f"V W{g}[POINTS{g}][{max(len(weights), 1)}];", *_point_loop(g, pointwise, keep)]
        pair += [f"V {name} = ZERO;" for name in sums.values()]
        pair += [
            f'_Pragma("GCC unroll 4") FOR(q, POINTS{g}) {{',
            *(f"{name} += {code};" for code, name in sums.items()),
            "}",
        ]
    for (row, column), block in blocks.items():
        entries, where = (
            ", ".join(map(" + ".join, block)),
            f"slots + (first * NODES + {row}) * NODES + {column}",
        )
        pair.append(
            f"{'if (a != b) ' * (row == 'b')}scatter_block(out, (V[9]){{{entries}}}, {where}, split, cells - first);"
        )
    return [*lines, "FOR(a, NODES) for (int b = a; b < NODES; b++) {", *pair, "}"]


def _shape(g: int, node: str, derivative: int | None) -> str:
    return f"basis{g}[q][{node}]" if derivative is None else f"G{g}[q][{node}][{derivative}]"
