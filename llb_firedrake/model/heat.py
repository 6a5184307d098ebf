"""The two-temperature model, in P1 with lumped mass:

    Cₑ(Tₑ) ∂t Tₑ = div(K ∇Tₑ) − G (Tₑ − Tₗ) + sources,      Cₗ ∂t Tₗ = G (Tₑ − Tₗ) − Cₗ (Tₗ − T₀)/τ

Here Cₑ = γₑTₑ. A region without an electron heat capacity has one temperature, with the capacity Cₗ.
Heat crosses every interface, so it lives on the whole mesh.
"""

from functools import cached_property

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from ufl import dot, dx, grad

from ..parallel import sums
from ..physics.equation import Equation
from ..physics.heating import Source, sources
from .body import Body
from .state import State

HEAT = "heat"  # the field of a state
ELECTRONS, LATTICE = 0, 1  # its components, in K


class Heat:
    """The equations' terms. Arrays hold a coefficient's integral against each of this rank's P1 basis functions."""

    def __init__(self, body: Body, equation: Equation) -> None:
        self._body = body
        self._equation = equation
        self._regions = equation.case.regions
        self._sites = body.cut.whole.regions.sites(1)
        assert equation.case.heat
        self.cooling = 1 / (equation.case.heat.cooling_time or np.inf)  # 1/τ
        self._is_steady = not any("t" in region.medium.temperature.variables for region in self._regions)

        capacities = self._by_region("lattice_heat_capacity")
        has_two = self._by_region("electron_heat_capacity") > 0
        self.largest_capacity = capacities.max()  # in J/(m³ K)
        self.gamma = self._lumped(self._by_region("electron_heat_capacity"))
        self.coupling = self._lumped(has_two * self._by_region("electron_lattice_coupling"))
        self.lattice = self._lumped(has_two * capacities)
        self.joint = self._lumped(~has_two * capacities)  # of regions with one temperature

    @cached_property
    def sources(self) -> list[Source]:
        """The laser, Joule heat and `heat.source`."""
        return sources(self._equation, self._sites, self._body.facts)

    def conduction(self) -> PETSc.Mat:
        """⟨K ∇T, ∇χ⟩."""
        T = fd.TrialFunction(self._sites.scalars)
        chi = fd.TestFunction(self._sites.scalars)
        K = self._sites.regions.function(self._by_region("thermal_conductivity"))
        return fd.assemble(K * dot(grad(T), grad(chi)) * dx, mat_type="aij").petscmat

    def start(self) -> fd.Function:
        """Both temperatures as the case prescribes them."""
        temperatures = fd.Function(fd.VectorFunctionSpace(self._sites.regions.mesh, "CG", 1, dim=2))
        temperatures.dat.data_wo[:] = self.substrate(0.0)[:, None]
        return temperatures

    def substrate(self, t: float) -> np.ndarray:
        """T₀ at the nodes. Where regions meet, it is the mean that keeps their heat."""
        if self._is_steady:
            return self._first_substrate
        return self._substrate(t)

    def of_electrons(self, T: np.ndarray) -> np.ndarray:
        """The heat at each node that goes with the electrons' temperature, counted from 0 K."""
        return (0.5 * self.gamma * T + self.joint) * T

    def stored(self, state: State) -> float:
        """The heat in the body, counted from 0 K. Collective."""
        electrons, lattice = state[HEAT].dat.data_ro.T
        return sums(self._body.comm, self.of_electrons(electrons).sum() + self.lattice @ lattice)

    def at_sites(self, state: State, which: int = ELECTRONS) -> np.ndarray:
        """One of the temperatures, at the sites of u."""
        return self._body.cut.from_vertices(state[HEAT].dat.data_ro_with_halos[:, which])

    @cached_property
    def _first_substrate(self) -> np.ndarray:
        return self._substrate(0.0)

    def _substrate(self, t: float) -> np.ndarray:
        sites = self._sites
        capacity = sites.volumes * self._by_region("lattice_heat_capacity")[sites.region]
        temperatures = self._equation.coefficients.temperatures(t, sites)
        return sites.at_nodes(capacity * temperatures) / sites.at_nodes(capacity)

    def _by_region(self, name: str) -> np.ndarray:
        return np.array([getattr(region.medium, name) or 0.0 for region in self._regions])

    def _lumped(self, values: np.ndarray) -> np.ndarray:
        return self._sites.at_nodes(self._sites.volumes * values[self._sites.region])
