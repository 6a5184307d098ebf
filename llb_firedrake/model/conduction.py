"""The current between the contacts as it follows u: by magnetoresistance, and by the transport of spin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl.core.expr import Expr

from ..assembly import MatrixAssembler
from ..assembly.pieces import pieces
from ..parallel import maxima, sums
from ..physics.circuit import Flow
from ..physics.equation import Equation
from ..physics.nodal import Mask, lengths, ratios
from ..physics.torques import SPIN_PER_CHARGE
from ..physics.transport import charge_current, joule_heat, parts_of, transport_form
from ..solvers.aggregation import aggregated
from ..solvers.drifting import DriftingSolver
from .body import Body
from .conductors import Conductors
from .history import LEVELS, History

PREFIX = "transport_"
MOST_FACTORED_UNKNOWNS = {1: math.inf, 2: 6000, 3: 3000}  # by the dimension; each rank has a copy of the factors
MOST_FACTORING_RANKS = 4
TOLERANCE = 1e-7  # of what u changes in the ohmic solution
ROUNDING = 1e-14  # volts at a node, of one between the contacts
MOST_TURN = 0.5  # radians in a step, since the torque is explicit
WILDEST_WEIGHT = 20  # of an earlier solution in the guess for the next


@dataclass
class Reading:
    """The state of the current for one u, with one volt between the contacts.

    `u` is at the sites of the whole mesh, and `solution` has V, and s if there is one, at its local nodes.
    """

    conductance: float
    solution: np.ndarray
    u: np.ndarray
    spin_field: np.ndarray | None = None  # h in A/m, at the sites of u
    strongest_spin_field: float = 0.0
    cell_heats: np.ndarray | None = None


class Conduction:
    """A current that does not depend on u. All calls are collective."""

    acts_on_u = False  # whether a step must know how the current follows u
    method = ""

    def __init__(self, body: Body, equation: Equation) -> None:
        assert equation.circuit
        self.circuit = circuit = equation.circuit
        self._body = body
        self._equation = equation
        self._ohmic = circuit.potential.dat.data_ro_with_halos[:, None].copy()

    def reading(self, u: fd.Function) -> Reading:
        """Do not change it."""
        return Reading(self.circuit.conductance, self._ohmic, np.empty(0))

    def cell_densities(self, reading: Reading) -> np.ndarray:
        """J in A/m² for one volt, in each local cell."""
        return self.circuit.cell_densities

    def follow(self, u: fd.Function) -> None:
        """Give the circuit and the equation the current of this u. The equation takes it when its time is next set."""

    def extrapolate(self, history: History, weights: Sequence[float]) -> None:
        """The same with a weighted sum of the currents of the newest levels."""

    def heat_as(self, u: fd.Function) -> None:
        """Give the circuit the Joule heat of this u."""

    def step_limits(self, present: fd.Function, t: float) -> dict[str, float]:
        """By their causes."""
        return {}

    def warnings(self) -> list[str]:
        """What can be said before a run."""
        return []


class Magnetotransport(Conduction):
    """It is solved once for each state, and a step extrapolates from those, as it does for the stray field."""

    def __init__(self, body: Body, equation: Equation) -> None:
        super().__init__(body, equation)
        case = equation.case
        assert case.current
        self._has_spins = bool(case.spin_transport)
        self.acts_on_u = "current" in case.analysis.takes and (self._has_spins or case.current.voltage is not None)
        self._whole = whole = body.cut.whole.with_unknowns(4 if self._has_spins else 1)
        self._conductors = Conductors(case, whole)
        self._known: list[Reading] = []  # the last that were asked for come first
        self._deviation = 0.0
        self.iterations = 0

        self._unit = body.facts.spacing ** (2 - body.facts.dimension) / self._conductors.conductivity.max()
        form = transport_form(self._conductors.symbols, fd.TrialFunction(whole.space), fd.TestFunction(whole.space))
        self._assemble = MatrixAssembler(whole, fd.Constant(self._unit) * form)
        self._ohmic = np.pad(self._ohmic, ((0, 0), (0, whole.unknowns - 1)))
        self._is_fixed = self._fixed_unknowns().ravel()
        is_small = whole.space.dim() <= MOST_FACTORED_UNKNOWNS[body.facts.dimension]
        is_factored = is_small and body.comm.size <= MOST_FACTORING_RANKS
        prolongations = [] if is_factored else aggregated(self._ohms_law(), whole.unknowns)
        name = f"the solve for the {'spin accumulation' if self._has_spins else 'magnetoresistance'}"
        self._solver = DriftingSolver(self._assemble.matrix, self._is_fixed, prolongations, name, PREFIX)
        self.method = self._solver.method
        self._solution = fd.Function(whole.space)
        self._x, self._load, self._to_current = (whole.vector() for _ in range(3))

        coefficients = equation.coefficients
        self._is_magnetic = coefficients.magnetic_sites()
        saturation = coefficients.first.at_sites(lambda c: c.saturation)
        per_spin = ratios(np.full(len(saturation), SPIN_PER_CHARGE / 2), saturation, self._is_magnetic, elsewhere=0.0)
        self._precession = (per_spin * self._conductors.precession[body.cut.whole_sites])[:, None]
        self._dephasing = (per_spin * self._conductors.dephasing[body.cut.whole_sites])[:, None]
        self._gamma = coefficients.largest(lambda c: np.hypot(c.gamma, c.alpha_perp))
        speed = coefficients.largest(lambda c: abs(c.drift)) * self.circuit.largest_density
        self._drift_rate = speed / body.facts.spacing  # for one volt, in cells per second

    def reading(self, u: fd.Function) -> Reading:
        """Of two sublattices, the current feels a."""
        at_sites = np.zeros((len(self._whole.regions.sites(1)), 3))
        own = u.dat.data_ro_with_halos[self._equation.coefficients.sites.node, :3]
        at_sites[self._body.cut.whole_sites] = own * self._is_magnetic[:, None]
        differences = sums(self._body.comm, [not np.array_equal(at_sites, known.u) for known in self._known])
        reading = self._solved(at_sites) if differences.all() else self._known.pop(int(differences.argmin()))
        self._known = [reading, *self._known[:LEVELS]]
        return reading

    def cell_densities(self, reading: Reading) -> np.ndarray:
        return self._in_cells(reading, self._density)

    def follow(self, u: fd.Function) -> None:
        self._act([self.reading(u)], [1.0])

    def extrapolate(self, history: History, weights: Sequence[float]) -> None:
        oldest_first = history.levels[: len(weights)][::-1]  # so the newest are kept longest
        self._act([self.reading(level.u) for level in oldest_first], weights[::-1])

    def heat_as(self, u: fd.Function) -> None:
        reading = self.reading(u)
        if reading.cell_heats is None:
            reading.cell_heats = self._in_cells(reading, joule_heat(self._conductors.symbols, self._density))
        self.circuit.heat_with(self.circuit.flow_at(reading.conductance).voltage ** 2 * reading.cell_heats)

    def step_limits(self, present: fd.Function, t: float) -> dict[str, float]:
        if not self._has_spins:
            return {}
        reading = self.reading(present)
        voltage = abs(self.circuit.drive(t)) * self.circuit.flow_at(reading.conductance).voltage
        rate = voltage * (self._gamma * reading.strongest_spin_field + self._drift_rate)
        return {"the torque of the spin accumulation": MOST_TURN / rate} if rate else {}

    def warnings(self) -> list[str]:
        return list(self._conductors.warnings())

    @property
    def _density(self) -> Expr:
        return charge_current(self._conductors.symbols, *parts_of(self._solution))

    def _act(self, readings: list[Reading], weights: Sequence[float]) -> None:
        flows = [self.circuit.flow_at(reading.conductance) for reading in readings]
        self.circuit.flow = Flow(*np.dot(weights, flows).tolist())
        if self._has_spins and self.acts_on_u:
            voltages = np.multiply(weights, [flow.voltage for flow in flows])
            field = np.tensordot(voltages, np.array([reading.spin_field for reading in readings]), 1)
            self._equation.coefficients.sites.fill(self._equation.spin_pattern, field)

    def _fixed_unknowns(self) -> Mask:
        """[node, unknown]: on the contacts, where nothing flows, and in a conductor that touches no contact."""
        whole, conductors = self._whole, self._conductors
        sites = whole.regions.sites(1)
        labels = pieces(whole, conductors.conductivity[whole.regions.number[whole.cells]] > 0)
        connected = np.concatenate(whole.comm.allgather(np.unique(labels[self.circuit.is_on_a_contact])))
        has_no_potential = self.circuit.is_on_a_contact | ~np.isin(labels, connected)
        has_no_spin = has_no_potential | (sites.at_nodes(conductors.spin_conductivity[sites.region]) == 0)
        return np.column_stack([has_no_potential, *[has_no_spin] * (whole.unknowns - 1)])

    def _ohms_law(self) -> PETSc.Mat:
        """The matrix for V alone, from which multigrid learns which nodes are joined strongly."""
        scalars = self._whole.scalars
        V, test = fd.TrialFunction(scalars), fd.TestFunction(scalars)
        sigma = self._whole.regions.function(self._unit * self._conductors.conductivity)
        matrix = fd.assemble(sigma * fd.dot(fd.grad(V), fd.grad(test)) * fd.dx, mat_type="aij").petscmat
        fixed = np.flatnonzero(self._is_fixed[:: self._whole.unknowns]) + self._whole.first_node
        matrix.zeroRowsColumns(fixed.astype(PETSc.IntType), 1.0)
        return matrix

    def _solved(self, u: np.ndarray) -> Reading:
        """The current is the residual against the ohmic potential, which is 1 on one contact and 0 on the other."""
        whole = self._whole
        self._conductors.follow(u)
        matrix = self._assemble()
        ohmic = self._ohmic[: whole.owned_nodes].ravel()
        self._x.array_w[:] = ohmic
        matrix.multTranspose(self._x, self._to_current)

        guess = np.where(self._is_fixed, ohmic, self._guess(u)[: whole.owned_nodes].ravel())
        self._x.array_w[:] = -guess
        matrix.mult(self._x, self._load)
        self._load.array[self._is_fixed] = 0.0
        tolerance = max(TOLERANCE * self._deviation, ROUNDING * math.sqrt(self._body.nodes))
        self.iterations = self._solver.solve(self._load, self._x, tolerance)
        x = guess + self._x.array_r
        current, square = sums(whole.comm, [self._to_current.array_r @ x, (x - ohmic) @ (x - ohmic)])
        self._deviation = math.sqrt(square)

        self._solution.dat.data_wo.reshape(-1)[:] = x
        solution = self._solution.dat.data_ro_with_halos.reshape(self._ohmic.shape).copy()
        reading = Reading(float(self._equation.case.depth * current / self._unit), solution, u)
        if self._has_spins:
            reading.spin_field = self._spin_field(reading)
            reading.strongest_spin_field = maxima(whole.comm, lengths(reading.spin_field).max(initial=0.0))
        return reading

    def _guess(self, u: np.ndarray) -> np.ndarray:
        """The combination of the known solutions whose u comes nearest to this one."""
        if not self._known:
            return self._ohmic
        last, *earlier = self._known
        changes = np.array([(other - last.u).ravel() for other in (*(known.u for known in earlier), u)])
        products = sums(self._body.comm, changes[:-1] @ changes.T)
        weights = np.linalg.lstsq(products[:, :-1], products[:, -1])[0]
        if not (abs(weights) < WILDEST_WEIGHT).all():
            return last.solution
        steps = (weight * (known.solution - last.solution) for weight, known in zip(weights, earlier, strict=True))
        return sum(steps, last.solution)

    def _spin_field(self, reading: Reading) -> np.ndarray:
        """h = ħσ/(2eμ₀Ms) (s/l_J² + u × s/l_φ²)."""
        at = self._body.cut.whole_sites
        s = reading.solution[self._whole.regions.sites(1).node[at], 1:]
        return self._precession * s + self._dephasing * np.cross(reading.u[at], s)

    def _in_cells(self, reading: Reading, vector: Expr) -> np.ndarray:
        """A formula of the solution in each local cell, filled up with zeros to three components."""
        self._conductors.follow(reading.u)
        self._solution.dat.data_wo.reshape(-1)[:] = reading.solution[: self._whole.owned_nodes].ravel()
        values = fd.Function(self.circuit.density.function_space())
        values.interpolate(fd.as_vector([*vector, 0, 0][:3]))
        return values.dat.data_ro_with_halos[values.cell_node_map().values_with_halo[:, 0]]
