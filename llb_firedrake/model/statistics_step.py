"""The longest step on which noise still gives Boltzmann's distribution."""

import math

import numpy as np

from ..case.units import BOLTZMANN
from ..physics.coefficient_fields import CoefficientFields
from ..physics.precession import local_rates, wave_rate
from .model import Model

NOISE_TURN = 0.1  # radians in a step, by the noise itself
FIELD_TURN = 0.3  # in the fields at a node
WAVE_TURN = 2.0  # in the shortest spin wave


def node_volume(model: Model) -> float:
    """The mean volume that a node stands for, in m³."""
    return model.structure.node_volume(model.facts, model.body.nodes)


def statistics_step(model: Model, temperatures: np.ndarray) -> float:
    """In s, at the model's present coefficients and these temperatures at the sites. Collective."""
    sizes = _relative_cell_sizes(model)
    rates = (
        max(_diffusion_rate(model, part, temperatures, sizes) for part in model.coefficients.parts) / NOISE_TURN**2,
        _turning_rate(model) / FIELD_TURN,
        _fastest_wave(model, sizes) / WAVE_TURN,
    )
    return 1 / max(*rates, 1e-300)


def _relative_cell_sizes(model: Model) -> np.ndarray:
    """The cells around each site against the mean cell. On a graded mesh the smallest decide."""
    sites = model.coefficients.sites
    cells_around = sites.from_cells(1 / sites.regions.cell_sizes[:, None] / sites.of_cell.shape[1])
    return sites.shares / cells_around / model.body.cell_volume


def _diffusion_rate(model: Model, sublattice: CoefficientFields, temperatures: np.ndarray, sizes: np.ndarray) -> float:
    """Of the direction of u, in rad²/s."""
    assert model.case.material and model.noise
    at_sites = sublattice.at_sites
    weights = at_sites(lambda c: c.weight)
    energies = model.case.material.energy_scale * node_volume(model) * sizes * np.where(weights > 0, weights, np.inf)
    thermal = BOLTZMANN * temperatures / energies
    square = at_sites(lambda c: np.maximum(-c.mu, 0), 1.0)
    square += model.noise.thermal_square(thermal, at_sites(lambda c: c.kappa, 1.0))
    rates = 4 * thermal * at_sites(lambda c: c.alpha_perp) / np.maximum(square, 1e-300)
    return model.coefficients.sites.largest(rates)


def _turning_rate(model: Model) -> float:
    """Of a uniform u, in rad/s."""
    own_fields = sum(local_rates(model.coefficients).values())
    outer_fields = model.drives.peak_field + model.drives.peak_spin_field
    return own_fields + model.coefficients.largest(lambda c: c.gamma) * outer_fields


def _fastest_wave(model: Model, sizes: np.ndarray) -> float:
    """The angular frequency of the shortest spin wave, in rad/s."""
    coefficients = model.coefficients
    dimension = model.facts.dimension
    finest = coefficients.sites.largest(np.where(coefficients.magnetic_sites(), 1 / sizes, 0.0))
    spacing = model.facts.spacing / finest ** (1 / dimension)
    wavenumber = 2 * math.sqrt(dimension) / spacing
    return wave_rate(coefficients, wavenumber) + model.drives.peak_current * wavenumber + model.bond_rate
