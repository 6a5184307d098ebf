"""Wrap the pointwise statements of forms in loops over cells, quadrature points and nodes."""

import os
from collections import defaultdict
from collections.abc import Container, Sequence
from importlib.resources import files
from typing import Any

import numpy as np
import ufl
from finat.quadrature import make_quadrature
from ufl.algorithms import estimate_total_polynomial_degree, extract_coefficients, extract_type

from ..errors import InputError
from .pointwise import Basis, Inputs, Pointwise, Terms, Value, varies

KERNEL = """
void kernel(int cells, const int *vertex_map, const double *coordinates, const int *const *maps,
            const double *const *fields, const double *c, double *const *out, const int *slots, int split) {{
  {uniform}
  for (size_t first = 0; first < (size_t)cells; first += LANES) {{
    const int used = cells - first < LANES ? cells - first : LANES, *nodes = maps[0] + first * NODES;
    V X[DIM + 1][DIM], K[DIM][DIM];
    const V size = locate(X, K, coordinates, vertex_map, first, used);
    {body}
  }}
}}
"""
Group = tuple[Any, Pointwise, list[Terms]]  # a quadrature rule, its statements, and each form's integrand


class Source:
    """C code for one matrix, one vector or several integrals. `left` has each form's integrals that it lacks."""

    def __init__(self, forms: Sequence[Sequence[ufl.Integral]], rank: int, space: Any) -> None:
        self.inputs, self._count = Inputs(space), len(forms)
        self._groups: dict[bytes, Group] = {}
        self._rank = rank
        self.left: list[list[ufl.Integral]] = [[] for _ in forms]
        for n, integrals in enumerate(forms):
            for integral in integrals:
                try:
                    self._take(n, integral)
                except NotImplementedError:
                    self.left[n].append(integral)

    def _take(self, n: int, integral: ufl.Integral) -> None:
        if (integral.integral_type(), integral.subdomain_id()) != ("cell", "everywhere"):
            raise NotImplementedError("the fast assembly takes integrals over all cells only")
        rule = _rule(integral, self.inputs.space.finat_element.cell)
        key = rule.point_set.points.tobytes()
        fresh: Group = rule, Pointwise(self.inputs), [{}] * self._count
        _, pointwise, integrands = group = self._groups.get(key, fresh)
        integrands[n] = pointwise.add(integrands[n], self._terms(integral, pointwise))
        self._groups[key] = group

    def _terms(self, integral: ufl.Integral, pointwise: Pointwise) -> Terms:
        return pointwise.terms(integral.integrand())

    def code(self) -> str | None:
        """None if it has taken nothing."""
        if not self._groups:
            return None
        inputs, groups, body = self.inputs, list(self._groups.values()), []
        for element, e in inputs.elements.items():
            body.append(f"enum {{ NODES{e} = {self._nodes(element)} }};")
        for function, f in inputs.fields.items():
            _, e = inputs.field(function)
            body.append(f"enum {{ WIDTH{f} = {function.function_space().block_size} }}; V U{f}[NODES{e} * WIDTH{f}];")
            body.append(f"gather(U{f}, fields[{f}], maps[{e}] + first * NODES{e}, NODES{e}, WIDTH{f}, used);")
        for g, (rule, _, _) in enumerate(groups):
            tables = self._tables(rule)
            if self._rank == 2:
                a, b = np.triu_indices(tables["basis0_"].shape[1])
                tables["products"] = tables["basis0_"][:, a] * tables["basis0_"][:, b]
            body += _declared(tables, g)
        body += self._write(groups)
        uniform = (f"const double {name} = {code};" for code, name in inputs.names.items())
        kernel = KERNEL.format(uniform="\n  ".join(uniform), body="\n    ".join(body))
        sizes = _sizes(inputs.space.mesh().geometric_dimension, self._nodes(next(iter(inputs.elements))))
        return sizes + files(__package__).joinpath("cells.h").read_text() + kernel

    def _write(self, groups: list[Group]) -> list[str]:
        return _matrix(groups, range(9)) if self._rank == 2 else [_integrals, _vector][self._rank](groups)

    def _nodes(self, element: Any) -> int:
        return element.space_dimension()

    def _tables(self, rule: Any) -> dict[str, np.ndarray]:
        points = rule.point_set.points
        directions = np.eye(points.shape[1], dtype=int)
        tables = {"weight": np.asarray(rule.weights), "corner": np.column_stack([1 - points.sum(axis=1), points])}
        for element, e in self.inputs.elements.items():
            values = element.fiat_equivalent.tabulate(1, points)
            tables[f"basis{e}_"] = values[tuple(0 * directions[0])].T
            tables[f"reference{e}_"] = np.stack([values[tuple(d)].T for d in directions], axis=-1)
        return tables


class SiteSource(Source):
    """The vertex rule without gradients, summed over sites. A loop over cells would meet each some 6 or 24 times."""

    def __init__(
        self, forms: Sequence[Sequence[ufl.Integral]], rank: int, space: Any, sitewise: Container[int]
    ) -> None:
        self._sitewise = sitewise
        super().__init__(forms, rank, space)

    def _take(self, n: int, integral: ufl.Integral) -> None:
        rule, element = integral.metadata().get("quadrature_rule", ""), self.inputs.space.ufl_element()
        d, integrand = self.inputs.space.mesh().geometric_dimension, integral.integrand()
        is_vertex_rule = not isinstance(rule, str) and np.array_equal(rule.point_set.points, np.eye(d + 1)[:, 1:])
        if not is_vertex_rule or element.degree() != 1 or extract_type(integrand, ufl.classes.Grad):
            raise NotImplementedError("it is no sum over sites")
        for field in extract_coefficients(integrand):
            if field.count() not in self._sitewise and field.ufl_element() != element:
                raise NotImplementedError("a coefficient may have several values at a site")
        super()._take(n, integral)

    def _nodes(self, element: Any) -> int:
        return 1

    def _tables(self, rule: Any) -> dict[str, np.ndarray]:
        d = rule.point_set.points.shape[1]
        tables = {"weight": np.ones(1), "corner": np.eye(1, d + 1)}
        for e in self.inputs.elements.values():
            tables |= {f"basis{e}_": np.ones((1, 1)), f"reference{e}_": np.zeros((1, 1, d))}
        return tables


class CompactSource(Source):
    """A matrix of blocks  s + w x  + m C;  see compact.py. Its first output takes w and s, and its second C."""

    def __init__(self, integrals: Sequence[ufl.Integral], space: Any) -> None:
        self._constant: Terms = {}
        super().__init__([integrals], 2, space)

    def _terms(self, integral: ufl.Integral, pointwise: Pointwise) -> Terms:
        terms, metadata = super()._terms(integral, pointwise), integral.metadata()
        if _scales_and_turns(terms):
            return terms
        is_exact = metadata.get("quadrature_degree", 0) >= 2 * self.inputs.space.ufl_element().degree()
        has_slopes = any(basis.derivative is not None for pair in terms for basis in pair)
        if has_slopes or any(map(varies, terms.values())) or not is_exact or "quadrature_rule" in metadata:
            raise NotImplementedError("its blocks are not compact")
        self._constant = pointwise.add(self._constant, terms)
        return {}

    def _write(self, groups: list[Group]) -> list[str]:
        constant = [f"out[1][{_entry(*pair)}] = {value};" for pair, value in self._constant.items()]
        return constant + _matrix(groups, (5, 6, 1, 0))


def _scales_and_turns(terms: Terms) -> bool:
    """Whether the diagonal entries are equal, and the others antisymmetric."""
    for (test, trial), value in terms.items():
        i, j = test.component, trial.component
        row, column, twin = ((i + 1) % 3, (i + 1) % 3, value) if i == j else (j, i, Value(-value.sign, value.name))
        if terms.get((test._replace(component=row), trial._replace(component=column))) != twin:
            return False
    return True


def _entry(test: Basis, trial: Basis) -> int:
    """PETSc stores a block by columns."""
    return test.component + 3 * trial.component


def _sizes(dimension: int, nodes: int) -> str:
    sizes: dict[str, object] = {"DIM": dimension, "NODES": nodes}
    if lanes := os.environ.get("LLB_LANES"):  # any width runs on any processor, if slowly
        if lanes not in ("2", "4", "8"):
            raise InputError("LLB_LANES: must be 2, 4 or 8")
        sizes["LANES"] = lanes
    return "".join(f"#define {name} {size}\n" for name, size in sizes.items())


def _rule(integral: ufl.Integral, cell: Any) -> Any:
    metadata = integral.metadata()
    rule, degree = metadata.get("quadrature_rule", "default"), metadata.get("quadrature_degree")
    if not isinstance(rule, str):
        return rule
    if degree is None:
        degree = estimate_total_polynomial_degree(integral.integrand())
    return make_quadrature(cell, degree, rule)


def _declared(tables: dict[str, np.ndarray], g: int) -> list[str]:
    """The tables of rule number g, whose names end in g."""
    lines = [f"enum {{ POINTS{g} = {len(tables['weight'])} }};", f"V G{g}[POINTS{g}][NODES][DIM];"]
    for name, table in tables.items():
        # Exact zeros and ones let the compiler drop work.
        table = np.where(abs(table - table.round()) < 1e-14, table.round(), table)
        shape = "".join(f"[{n}]" for n in table.shape)
        entries = str(table.tolist()).replace("[", "{").replace("]", "}")
        lines.append(f"static const double {name}{g}{shape} = {entries};")
    return lines


def _point_loop(g: int, pointwise: Pointwise, results: list[str]) -> list[str]:
    lines = [f"FOR(q, POINTS{g}) {{", f"const V w = weight{g}[q] * size;", f"const double *corner = corner{g}[q];"]
    for e in pointwise.inputs.elements.values():
        lines.append(f"const double *shape{e} = basis{e}_{g}[q];")
        lines.append(f"V slopes{e}[NODES{e}][DIM]; gradients(slopes{e}, reference{e}_{g}[q], K, NODES{e});")
    return [*lines, *pointwise.statements, *results, "}"]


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
            shape = "shape0[a]" if test.derivative is None else f"slopes0[a][{test.derivative}]"
            results.append(f"FOR(a, NODES) R[a][{test.component}] += (w * {value}) * {shape};")
        lines += _point_loop(g, pointwise, results)
    return [*lines, "scatter_vector(out[0], R, nodes, split, used);"]


def _matrix(groups: list[Group], stored: Sequence[int]) -> list[str]:
    """Keep the weights at all points. Then, for each pair of nodes, integrate each distinct scalar once,
    and build the `stored` entries of both of the pair's blocks from these."""
    lines, pair = [], []
    blocks: dict[tuple[str, str], list[list[str]]] = {
        (order[0], order[1]): [["ZERO"] for _ in range(9)] for order in ("ab", "ba")
    }
    for g, (_, pointwise, (terms,)) in enumerate(groups):
        shared: dict[tuple[int, Value], list] = defaultdict(list)
        for (test, trial), value in terms.items():
            if _entry(test, trial) in stored:
                shared[_entry(test, trial), value].append((test.derivative, trial.derivative))
        weights: dict[str, int] = {}
        sums: dict[str, str] = {}
        plain: set[int] = set()  # the weights of products without gradients
        for (entry, value), derivatives in shared.items():
            weight = weights.setdefault(f"w * {value.name}" if varies(value) else "w", len(weights))
            for (row, column), block in blocks.items():
                if derivatives == [(None, None)]:
                    plain.add(weight)
                    name = f"M{g}_{weight}[pair]"
                else:
                    products = ("*".join(sorted((_shape(g, row, i), _shape(g, column, j)))) for i, j in derivatives)
                    code = f"W{g}[q][{weight}] * ({' + '.join(sorted(products))})"
                    name = sums.setdefault(code, f"m{g}_{len(sums)}")
                block[entry].append(f"{value.sign if varies(value) else value} * {name}")
        keep = [f"W{g}[q][{n}] = {code};" for code, n in weights.items()]
        if any(f"G{g}" in code for code in sums):
            keep.append(f"FOR(a, NODES) FOR(i, DIM) G{g}[q][a][i] = slopes0[a][i];")
        lines += [f"V W{g}[POINTS{g}][{max(len(weights), 1)}];", *_point_loop(g, pointwise, keep)]
        for n in sorted(plain):
            arguments = f"M{g}_{n}, W{g}[0] + {n}, {len(weights)}, products{g}, POINTS{g}"
            lines.append(f"V M{g}_{n}[PAIRS]; integrate_pairs({arguments});")
        pair += [f"V {name} = ZERO;" for name in sums.values()]
        pair += [
            f'_Pragma("GCC unroll 4") FOR(q, POINTS{g}) {{',
            *(f"{name} += {code};" for code, name in sums.items()),
            "}",
        ]
    for (row, column), block in blocks.items():
        entries = ", ".join(" + ".join(block[entry]) for entry in stored)
        where = f"slots + (first * NODES + {row}) * NODES + {column}"
        scatter = f"scatter_block(out, (V[9]){{{entries}}}, {len(stored)}, {where}, split, cells - first);"
        pair.append(scatter if row == "a" else f"if (a != b) {scatter}")
    return [*lines, "for (int a = 0, pair = 0; a < NODES; a++) for (int b = a; b < NODES; b++, pair++) {", *pair, "}"]


def _shape(g: int, node: str, derivative: int | None) -> str:
    return f"basis0_{g}[q][{node}]" if derivative is None else f"G{g}[q][{node}][{derivative}]"
