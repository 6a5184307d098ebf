"""A model's energy, gradient, Hessian, field and rate, as a script gets them."""

import firedrake as fd
import numpy as np
import pytest
import ufl
from support import box, long, orders

import llb_firedrake as llb
from llb_firedrake.case.methods import EVOLVE, FULL_MODEL, SCHEMES, TIMELESS
from llb_firedrake.physics.energies import ENERGIES

FILM = {
    "mesh": {"lower": [0, 0], "upper": ["12 nm", "8 nm"], "cells": [4, 3], "thickness": "2 nm"},
    "material": {"preset": "Ni", "temperature": "300 K", "anisotropy": 0},
    "initial": {"u": ["0.6*cos(x/(4 nm))", "0.5*sin(y/(3 nm))", "0.3 + x*y/(300 nm^2)"]},
    "relax": {},
}
# Each term so strong that it outweighs the rest of its case.
TERMS = {
    "exchange": {"material.exchange_stiffness": 1e-8},
    "longitudinal": {},
    "anisotropy": {"material.anisotropy": 1e9, "material.axis": [1, 2, 3]},
    "anisotropy, transverse": {"material.anisotropy": 1e9, "material.axis": [1, 2, 3]}
    | {"material.anisotropy_form": "transverse"},
    "zeeman": {"field.applied": ["1e9*x/(9 nm)", 2e9, -1e9]},
    "cubic": {"material.cubic_anisotropy": 1e9},
    "dmi, bulk": {"material.dmi": 3, "material.dmi_kind": "bulk"},
    "dmi, interfacial": {"material.dmi": 3, "material.dmi_kind": "interfacial"},
    "demagnetising, local": {"field.demagnetising": [0.1, 0.2, 0.7]},
    "demagnetising, of a film": {"field.demagnetising": True},
    "demagnetising, of a body": {"field.demagnetising": True, "mesh.thickness": None, "mesh.cells": [3, 2, 2]}
    | {"mesh.lower": [0, 0, 0], "mesh.upper": ["12 nm", "8 nm", "6 nm"]},
    "oersted": {"field.oersted": True, "current.density": [3e18, 1e18], "material.polarisation": 0}
    | {"relax": None, "time.step": "1 fs", "time.end": "1 fs"},
    "own": {},
}
OWN = {"own": lambda u, x, t: 1e9 * u[0] ** 3 * u[1] + 1e17 * u[2] ** 2 * u[0].dx(1)}
VARIANTS = {
    "lumped": {},
    "P2": {"scheme.degree": 2},
    "regions": {"regions.left.where": "x < 6 nm", "regions.left.saturation_magnetisation": 8e5},
}


def test_every_energy_has_a_taylor_test():
    assert {density.__name__ for density in ENERGIES} == {name.split(",")[0] for name in TERMS} - {"own"}


def pairing(functional, v):
    return fd.assemble(functional(v))


@pytest.mark.parametrize(
    ("name", "variant"),
    [(name, "lumped") for name in TERMS] + [long(name, variant) for name in TERMS for variant in ("P2", "regions")],
)
def test_taylor_remainders(name, variant):
    own = OWN if name == "own" else None
    model, state = llb.load_model(FILM, overrides=TERMS[name] | VARIANTS[variant], energies=own)
    v = fd.Function(model.space)
    v.dat.data_wo[:] = np.random.default_rng(1).normal(size=v.dat.data_ro.shape)

    def moved(size):
        other = state.copy()
        other.u.assign(state.u + float(size) * v)
        return other

    def energy(size):
        return model.energy(moved(size))

    slope = pairing(model.gradient(state), v)
    curvature = pairing(model.hessian_action(state, v), v)
    sizes = 0.005 / 2.0 ** np.arange(4)
    first = [energy(size) - energy(0) - size * slope for size in sizes]
    second = [remainder - size**2 / 2 * curvature for size, remainder in zip(sizes, first, strict=True)]
    np.testing.assert_allclose(orders(np.abs(first)), 2, atol=0.1)
    np.testing.assert_allclose(orders(np.abs(second)), 3, atol=0.1)

    # Five points give the derivatives of a quartic exactly, so even a weak term shows beside the others.
    term = name.split(",")[0]
    stencil = 0.25 * np.arange(-2, 3)
    parts = [model.energies(moved(size)) for size in stencil]
    whole = np.polyfit(stencil, [sum(part.values()) for part in parts], 4)
    own_part = np.polyfit(stencil, [part[term] for part in parts], 4)
    assert abs(slope - whole[-2]) < 1e-6 * abs(own_part[-2])
    assert abs(curvature - 2 * whole[-3]) < 1e-6 * abs(own_part[-3:-1]).max()


def test_the_field_and_the_rate_of_a_known_state():
    """u = (a cos πx, 0, b) has H = σu″ − κ(μ + |u|²)u."""
    case = box(40, 1, ("0.5*cos(pi*x)", 0, 0.4), scheme__degree=2, current__nu=[0.3], coefficients__beta1=2)
    model, state = llb.load_model(case)
    (x,) = ufl.SpatialCoordinate(model.space.mesh())
    u = ufl.as_vector([0.5 * ufl.cos(ufl.pi * x), 0, 0.4])
    H = 0.05 * u.dx(0).dx(0) - 1.2 * (0.5 + ufl.dot(u, u)) * u
    rate = -1.5 * ufl.cross(u, H) + 0.8 * H + 0.6 * u.dx(0)
    assert fd.errornorm(H, model.field(state)) < 5e-3 * fd.norm(H)
    assert fd.errornorm(rate, model.rate(state)) < 5e-3 * fd.norm(rate)


def test_the_energy_is_the_tables_and_follows_the_time(tmp_path):
    case = box(field__applied=[0, 0, "t"])
    model, state = llb.load_model(case)
    table = llb.run(case, tmp_path).table
    assert model.energy(state) == pytest.approx(table["energy"][0], rel=1e-13)
    state.t = 2.0
    assert model.energies(state)["zeeman"] == pytest.approx(-2 * 0.4, rel=1e-13)


def test_a_stage_is_chosen_by_its_name():
    case = box() | {"stages": {"off": {}, "on": {"field": {"applied": [0, 0, 2]}}}}
    model, state = llb.load_model(case, stage="on")
    assert model.energies(state)["zeeman"] == pytest.approx(-0.8)
    with pytest.raises(llb.InputError, match="stage: there is none called of; did you mean off"):
        llb.load_model(case, stage="of")


def test_a_state_on_another_mesh_is_refused():
    model, _ = llb.load_model(box())
    _, foreign = llb.load_model(box())
    with pytest.raises(llb.InputError, match="not on this model's mesh"):
        model.energy(foreign)


def test_each_declared_method_exists():
    from pkgutil import resolve_name

    from llb_firedrake.analyses import Analysis

    for method in SCHEMES.values():
        for terms in ((), (FULL_MODEL,)):
            assert issubclass(resolve_name(f"llb_firedrake.schemes.{method.code_for(terms)}"), llb.Scheme)
    for method in (EVOLVE, *TIMELESS.values()):
        assert issubclass(resolve_name(f"llb_firedrake.analyses.{method.code}"), Analysis)
