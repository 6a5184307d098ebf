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
    body = write(groups, [_tables(element, rule) for rule, _, _ in groups])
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


def _tables(element: Any, rule: Any) -> list[str]:
    points = rule.point_set.points
    values = element.fiat_equivalent.tabulate(1, points)
    directions = np.eye(points.shape[1], dtype=int)
    tables = {
        "weight": np.asarray(rule.weights),
        "corner": np.column_stack([1 - points.sum(axis=1), points]),
        "basis": values[tuple(0 * directions[0])].T,
        "reference": np.stack([values[tuple(d)].T for d in directions], axis=-1),
    }
    lines = [f"enum {{ POINTS = {len(points)} }};", "V G[POINTS][NODES][DIM];"]
    for name, table in tables.items():
        # Exact zeros and ones let the compiler drop work.
        table = np.where(abs(table - table.round()) < 1e-14, table.round(), table)
        shape = "".join(f"[{n}]" for n in table.shape)
        entries = str(table.tolist()).replace("[", "{").replace("]", "}")
        lines.append(f"static const double {name}{shape} = {entries};")
    return lines


def _point_loop(pointwise: Pointwise, results: list[str]) -> list[str]:
    start = ["FOR(q, POINTS) {", "const V w = weight[q] * size;", "gradients(G[q], reference[q], K);"]
    return [*start, *pointwise.statements, *results, "}"]


def _shape(node: str, derivative: int | None) -> str:
    return f"basis[q][{node}]" if derivative is None else f"G[q][{node}][{derivative}]"


def _integrals(groups: list[Group], tables: list[list[str]]) -> list[str]:
    count = len(groups[0][2])
    lines = [f"V total[{count}] = {{0}};"]
    for (_, pointwise, integrands), table in zip(groups, tables, strict=True):
        results = [f"total[{n}] += w * {terms[()]};" for n, terms in enumerate(integrands) if terms]
        lines += ["{", *table, *_point_loop(pointwise, results), "}"]
    return [*lines, f"FOR(n, {count}) FOR(l, used) out[0][n] += total[n][l];"]


def _vector(groups: list[Group], tables: list[list[str]]) -> list[str]:
    lines = ["V R[NODES][3] = {0};"]
    for (_, pointwise, (terms,)), table in zip(groups, tables, strict=True):
        results = [
            f"FOR(a, NODES) R[a][{test.component}] += (w * {value}) * {_shape('a', test.derivative)};"
            for (test,), value in terms.items()
        ]
        lines += ["{", *table, *_point_loop(pointwise, results), "}"]
    return [*lines, "scatter_vector(out[0], R, nodes, split, used);"]


def _matrix(groups: list[Group], tables: list[list[str]]) -> list[str]:
    lines = ["V A[NODES * NODES][9] = {0};"]
    for (_, pointwise, (terms,)), table in zip(groups, tables, strict=True):
        lines += ["{", *table, *_blocks(pointwise, terms), "}"]
    return [*lines, "scatter_matrix(out, A, slots + first * NODES * NODES, split, used);"]


def _blocks(pointwise: Pointwise, terms: Terms) -> list[str]:
    """Integrate each distinct scalar once for a pair of nodes, then build both of the pair's blocks."""
    shared: dict[tuple[int, Value], list] = defaultdict(list)
    for (test, trial), value in terms.items():
        # PETSc stores a block by columns.
        shared[test.component + 3 * trial.component, value].append((test.derivative, trial.derivative))

    weights: dict[str, int] = {}
    sums: dict[str, int] = {}
    updates: dict[str, list[str]] = {"ab": [], "ba": []}
    for (entry, value), derivatives in shared.items():
        weight = weights.setdefault(f"w * {value.name}" if varies(value) else "w", len(weights))
        factor = value.sign if varies(value) else value
        for row, column in updates:
            products = ("*".join(sorted((_shape(row, i), _shape(column, j)))) for i, j in derivatives)
            index = sums.setdefault(f"W[q][{weight}] * ({' + '.join(sorted(products))})", len(sums))
            updates[row + column].append(f"A[{row} * NODES + {column}][{entry}] += {factor} * m{index};")
    return [
        f"V W[POINTS][{len(weights)} + 1];",
        *_point_loop(pointwise, [f"W[q][{n}] = {code};" for code, n in weights.items()]),
        "FOR(a, NODES) for (int b = a; b < NODES; b++) {",
        *(f"V m{n} = ZERO;" for n in sums.values()),
        *("FOR(q, POINTS) {", *(f"m{n} += {code};" for code, n in sums.items()), "}"),
        *updates["ab"],
        *("if (a != b) {", *updates["ba"], "}"),
        "}",
    ]
