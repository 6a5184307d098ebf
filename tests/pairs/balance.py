"""What a step does to the energy by the manual's equation, worked out from two snapshots without llb's forms.

The motion v gives the effective field H, since v = M(u) (H + spin currents' fields) + torques. Then ΔE = -∫ μ₀Ms H·Δu.
"""

from itertools import product
from math import factorial
from types import SimpleNamespace

import meshio
import numpy as np
from features import COUPLINGS, DEPHASING_LENGTH, GRANULAR, PRECESSION_LENGTH, SCRIPT_AXIS, SIZES, WITH_CONTACTS, push
from samples import MU0, NM

import llb_firedrake as llb

HBAR, CHARGE, BOHR_MAGNETON = 1.054571817e-34, 1.602176634e-19, 9.2740100783e-24
EDGES = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]  # in the order of VTK's midpoints


def last_steps_energies(result, features):
    """What damping has taken and what the torques have given, in the unit of `energy_si`."""
    case, table = result.case.stages[-1], result.table
    old, new = (meshio.read(path) for path in sorted(result.folder.glob("fields/*.vtu"))[-2:])
    k = table["t"][-1] - table["t"][-2]
    lost = given = 0.0
    for region, cells, volumes, basis, slopes in _magnets(case, new, int(features["dimension"])):
        x = basis @ new.points[cells][..., :1]
        J, J_below = _densities(case, features, table["current"][-1] if "current" in table else None)
        parts = [_coefficients(medium, x, region.medium.ordering_temperature) for medium in region.media]
        for c, name in zip(parts, ("u_a", "u_b") if region.second else ("u",), strict=True):
            before, after = old.point_data[name][cells], new.point_data[name][cells]
            c.u, c.change = basis @ (before + after) / 2, basis @ (after - before)
            gradient = np.einsum("cqnx,cni->cqix", slopes, (before + after) / 2)
            drift = c.drift * (gradient @ J[: gradient.shape[-1]]) * (not case.spin_transport)
            c.torque = c.beta1 * drift + c.beta2 * np.cross(c.u, drift)
            c.torque += (features["script"] == "torque") * push(features) * np.cross(c.u, np.cross(SCRIPT_AXIS, c.u))
        rate = getattr(region.medium, "exchange_relaxation", 0)
        for_the_motion = _fields_for(parts, [c.change / k for c in parts], rate)
        for_the_torques = _fields_for(parts, [c.torque for c in parts], rate)
        for c, field, driving in zip(parts, for_the_motion, for_the_torques, strict=True):
            driving += _spin_fields(case, features, x, c.u, J_below) / sum(part.saturation for part in parts)
            if case.spin_transport:
                s = basis @ (old.point_data["spin_accumulation"] + new.point_data["spin_accumulation"])[cells] / 2
                absorbed = s / PRECESSION_LENGTH**2 + np.cross(c.u, s) / DEPHASING_LENGTH**2
                driving += HBAR / (2 * CHARGE * MU0 * c.saturation * region.medium.resistivity) * absorbed
            weights = MU0 * c.saturation[..., 0] * volumes
            lost += np.einsum("cq,cqi,cqi", weights, field, c.change)
            given += np.einsum("cq,cqi,cqi", weights, driving, c.change)
    return lost, given


def _magnets(case, snapshot, d):
    """For each: its cells, the volumes of their quadrature points, and there the basis and its gradients."""
    cells = snapshot.cells[0].data
    if case.has_layout:  # one corner of each polygon, and no gradient
        volumes = np.full((len(cells), 1), case.grains.mean_volume)
        yield case.regions[0], cells[:, :1], volumes, np.ones((1, 1)), np.zeros((len(cells), 1, 1, 1))
        return
    points, weights = _rule(d, case.scheme.mass == "lumped")
    basis, derivatives = _basis(points, cells.shape[1])
    numbers = snapshot.cell_data["region"][0] if len(case.regions) > 1 else np.zeros(len(cells))
    for n, region in enumerate(case.regions):
        if region.magnetic:
            own = cells[numbers == n]
            corners = np.dstack([np.ones((len(own), d + 1)), snapshot.points[own[:, : d + 1], :d]])
            volumes = np.outer(abs(np.linalg.det(corners)), weights)
            if case.grains:
                own, volumes = np.repeat(np.unique(own)[:, None], 2, 1), case.grains.volume / 2
                volumes, corners = np.full(own.shape, volumes), corners[[0] * len(own)]
            slopes = np.einsum("qnb,cxb->cqnx", derivatives, np.linalg.inv(corners)[:, 1:])
            yield region, own, volumes, basis, slopes


def _rule(d, is_lumped):
    """Barycentric points and weights on the unit simplex: its vertices, or a collapsed product of Gauss rules."""
    if is_lumped:
        return np.eye(d + 1), np.full(d + 1, 1 / factorial(d + 1))
    nodes, weights = np.polynomial.legendre.leggauss(5)
    choices = np.array(list(product(range(5), repeat=d)))
    shares = (nodes[choices] + 1) / 2
    left = np.cumprod(np.column_stack([np.ones(len(shares)), 1 - shares]), axis=1)
    points = np.column_stack([shares * left[:, :-1], left[:, -1]])
    return points, (weights[choices] / 2 * left[:, :-1]).prod(axis=1)


def _basis(points, nodes):
    """P1 or P2: [point, node], and the derivatives by each barycentric coordinate, [point, node, coordinate]."""
    corners = points.shape[1]
    unit = np.eye(corners)
    if nodes == corners:
        return points, np.tile(unit, (len(points), 1, 1))
    a, b = np.transpose(EDGES[: nodes - corners])
    values = np.hstack([points * (2 * points - 1), 4 * points[:, a] * points[:, b]])
    of_edges = 4 * (points[:, a, None] * unit[b] + points[:, b, None] * unit[a])
    return values, np.hstack([(4 * points[:, :, None] - 1) * unit, of_edges])


def _at(setting, x):
    return setting(x) if callable(setting) else np.full(x.shape, setting)


def _coefficients(material, x, curie):
    gamma, xi = material.gyromagnetic_ratio, material.nonadiabaticity
    saturation = _at(material.saturation_magnetisation, x)
    drift = (material.polarisation or 0) * BOHR_MAGNETON / (CHARGE * saturation * (1 + xi**2))
    c = SimpleNamespace(saturation=saturation, drift=drift)
    if alpha := material.damping:
        c.gamma, c.across, c.along = gamma / (1 + alpha**2), alpha, np.inf
        c.beta1, c.beta2 = (1 + alpha * xi) / (1 + alpha**2), (alpha - xi) / (1 + alpha**2)
    else:
        temperature = float(material.temperature(t=0.0))
        tau = temperature / (curie or material.temperatures(lambda name: _at(getattr(material, name), x)).curie)
        coupling = material.bath_coupling or np.interp(temperature, *np.transpose(COUPLINGS))
        c.gamma, c.along = gamma, coupling * 2 * tau / 3
        c.across = coupling * (1 - tau / 3) if np.max(tau) < 1 else c.along
        c.beta1, c.beta2 = 1.0, -xi
    return c


def _field_for(c, u, v):
    """The H for which -γ u×H + γα⊥ H⊥ + γα∥ H∥ is v."""
    square = (u * u).sum(axis=-1, keepdims=True)
    along = (u * v).sum(axis=-1, keepdims=True) * u / square
    across = (c.across * (v - along) + np.cross(u, v)) / (c.across**2 + square)
    return (across + along / c.along) / c.gamma


def _fields_for(parts, motions, exchange_relaxation):
    """The same for each sublattice. The exchange relaxation adds ±Λ (γ_a H_a - γ_b H_b)/s to their motions."""
    if not exchange_relaxation:
        return [_field_for(c, c.u, v) for c, v in zip(parts, motions, strict=True)]
    mobility = np.zeros((*motions[0].shape[:-1], 6, 6))
    momenta = [(c.saturation / c.gamma)[..., None] for c in parts]
    for n, (c, sign) in enumerate(zip(parts, (1, -1), strict=True)):
        own = slice(3 * n, 3 * n + 3)
        mobility[..., own, own] = np.linalg.inv(np.stack([_field_for(c, c.u, axis) for axis in np.eye(3)], axis=-1))
        imbalance = np.hstack([parts[0].gamma * np.eye(3), -parts[1].gamma * np.eye(3)])
        mobility[..., own, :] += sign * exchange_relaxation * momenta[1 - n] / sum(momenta) * imbalance
    return np.split(np.linalg.solve(mobility, np.concatenate(motions, axis=-1)[..., None])[..., 0], 2, axis=-1)


def _densities(case, features, current):
    """J in the magnets, and in the layer below them. The contacts' is that of resistors in series or in parallel."""
    d, has_metal = int(features["dimension"]), features["regions"] == "metal"
    J = J_below = np.zeros(3)
    if features["current"] == "density":
        J = J_below = np.pad([float(part(t=0.0)) for part in case.current.density], (0, 3 - d))
    if features["current"] in WITH_CONTACTS:
        own, other = case.material.resistivity, 2e-8 if has_metal else case.material.resistivity
        if features["current"] == "contacts":
            voltage = float(case.current.voltage(t=0.0))
        else:  # the torques have the ohmic current's shape
            voltage = current / llb.load_model(case)[0].equation.circuit.conductance
        if d == 1:
            J = J_below = np.array([voltage / (own * 6 * NM + other * 2 * NM), 0, 0])
        else:
            J, in_the_metal = (np.array([0, voltage / (resistivity * SIZES[1]), 0]) for resistivity in (own, other))
            J_below = in_the_metal if d == 3 and has_metal else J
    if case.spin_orbit and case.spin_orbit.density:
        J_below = np.array([float(part(t=0.0)) for part in case.spin_orbit.density])
    return J, J_below


def _spin_fields(case, features, x, u, J_below):
    """Times Ms."""
    is_thin = features["body"] in GRANULAR or (features["dimension"], features["regions"]) == ("3", "metal")
    unit, field = HBAR / (CHARGE * MU0 * (2 if is_thin else 4) * NM), np.zeros(u.shape)
    if layer := case.slonczewski:
        p, square = np.concatenate([_at(part, x) for part in layer.fixed_layer], axis=-1), layer.lambda_**2
        p /= np.linalg.norm(p, axis=-1, keepdims=True)
        epsilon = layer.polarisation * square / (square + 1 + (square - 1) * (u * p).sum(axis=-1, keepdims=True))
        field += unit * float(layer.density(t=0.0)) * (epsilon * np.cross(u, p) + layer.epsilon_prime * p)
    if layer := case.spin_orbit:
        spin = np.cross(layer.normal, J_below)
        field += unit / 2 * (layer.spin_hall_angle * np.cross(u, spin) + layer.field_like * spin)
    return field
