"""Regions that differ only in numbers are evaluated together, and must give what each gives alone."""

import numpy as np
import pytest
from samples import COLD, NICKEL, TWIST, block, timed
from support import assert_same_columns, box, long

import llb_firedrake as llb
from llb_firedrake.physics import families

STRIP = block([24, 4], [12, 2]) | TWIST | {"mesh.thickness": 4e-9} | timed(0.002, 0.01)
CURRENT = {"current.density": [1e13, 0], "material.polarisation": 0.5}
NUMBERS = {
    "saturation_magnetisation": 5e5, "exchange_stiffness": 1e-11, "anisotropy": 1e6, "cubic_anisotropy": 5e5,
    "dmi": 1e-3, "gyromagnetic_ratio": 2e5, "nonadiabaticity": 0.1, "resistivity": 1e-7,
}  # fmt: skip
HOT = NUMBERS | {"curie_temperature": 600, "bath_coupling": 0.1, "atomic_moment": 6e-24}
LASER = {"laser.fluence": 1, "laser.duration": 5e-15, "laser.arrival": 3e-15}


def stripes(numbers, side=2e-9, has_axes=True):
    """Twelve, in each of which these settings have other values. The fourth is a hole, and the sixth has no K."""
    chance = np.random.default_rng(0)
    keys = {}
    for n in range(12):
        own = {name: value * chance.uniform(0.9, 1.1) for name, value in numbers.items()}
        own |= {"where": f"x > {n * side}", "axis": chance.normal(size=3), "magnetic": n != 3}
        if has_axes:
            first = np.array([np.cos(n), np.sin(n), 0])
            own |= {"cubic_axis_1": first, "cubic_axis_2": np.cross(first, [0, 0, 1]), "dmi_kind": "bulk"}
            own["anisotropy"] *= n != 5
        keys |= {f"regions.r{n}.{name}": value for name, value in own.items()}
    return keys


UNITLESS = {"gamma": 1.5, "alpha": 0.8, "sigma": 0.05, "kappa": 1.2, "mu": -0.5, "lambda": 0.3}
CASES = [
    pytest.param(STRIP | NICKEL | CURRENT | LASER | stripes(HOT) | {"noise.seed": 1}, id="hot"),
    long(STRIP | COLD | CURRENT | stripes(NUMBERS | {"damping": 0.1}) | {"field.demagnetising": True}, id="cold"),
    long(
        STRIP | NICKEL | stripes(HOT) | {"material.kuzmin_s": 0.3, "material.reference_temperature": 250}, id="measured"
    ),
    long(STRIP | NICKEL | stripes(HOT) | {"scheme.degree": 2, "material.temperature": "300 + 1e16*t"}, id="P2"),
    long(box(12, 1) | stripes(UNITLESS, 1 / 12, has_axes=False), id="unitless"),
]


@pytest.mark.parametrize("case", CASES)
def test_families_give_the_table_of_their_regions(run, monkeypatch, case):
    together = run(case).table
    monkeypatch.setattr(families, "FEW", 100)
    assert_same_columns(together, run(case).table, 1e-9)


def test_regions_that_differ_in_numbers_are_one_family():
    model, _ = llb.load_model(STRIP | NICKEL | stripes(HOT))
    assert sorted(len(family.members) for family in model.coefficients.first.families.values()) == [1, 10]


@pytest.mark.parametrize(
    ("chosen", "names"), [(False, []), ("r2", ["r2"]), (["r1*", "r0"], ["r0", "r1", "r10", "r11"])]
)
def test_a_key_chooses_the_regions_that_get_columns(run, chosen, names):
    table = run(CASES[0].values[0], {"output.region_columns": chosen}).table
    for prefix in ("ux_mean_", "temperature_mean_"):
        assert [name.removeprefix(prefix) for name in table if name.startswith(prefix)] == names


def test_a_region_that_does_not_exist_gets_no_column():
    with pytest.raises(llb.InputError, match="output.region_columns: no region is called .r12."):
        llb.load_case(CASES[0].values[0], {"output.region_columns": "r12"})
