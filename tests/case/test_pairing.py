"""What each sublattice inherits, and what is refused."""

import tomllib

import pytest
from samples import SPIN, timed

import llb_firedrake as llb
from llb_firedrake.case.idle import idle_parts

BASE = SPIN | timed(1, 1) | {"initial.u": [0, 0, 1]}
GDFECO = BASE | {"material.preset": "GdFeCo", "material.temperature": 300}
NICKEL = BASE | {"material.preset": "Ni", "material.temperature": 300}
REGION = {"regions.r.where": "x > 2 nm"}
COLD = GDFECO | {"material.damping": 0.1, "material.temperature": None}


def anisotropies(case):
    return [[medium.anisotropy for medium in region.media] for region in case.regions]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (GDFECO, [[4e4, 0]]),
        (GDFECO | {"material.anisotropy": 1}, [[1, 1]]),
        (GDFECO | {"material.anisotropy": 1, "sublattices.b.anisotropy": 2}, [[1, 2]]),
        (GDFECO | REGION | {"sublattices.b.anisotropy": 2}, [[4e4, 2], [4e4, 2]]),
        (GDFECO | REGION | {"sublattices.b.anisotropy": 2, "regions.r.anisotropy": 3}, [[4e4, 2], [3, 3]]),
        (GDFECO | REGION | {"regions.r.anisotropy": 3, "regions.r.sublattices.a.anisotropy": 4}, [[4e4, 0], [4, 3]]),
        (GDFECO | REGION | {"regions.r.preset": "Co"}, [[4e4, 0], [4.1e5]]),
        (
            NICKEL | REGION | {"regions.r.preset": "GdFeCo", "material.anisotropy": 1, "material.axis": [1, 0, 0]},
            [[1], [4e4, 0]],
        ),
        (NICKEL | REGION | {"regions.r.sublattices.coupling": -1e7}, [[0], [0, 0]]),
        (NICKEL | REGION | {"sublattices.coupling": -1e7, "regions.r.sublattices": False}, [[0, 0], [0]]),
        (NICKEL | {"sublattices.coupling": -1e7, "sublattices.enabled": False}, [[0]]),
    ],
)
def test_the_nearest_value_wins_in_a_stored_case_too(keys, expected):
    case = llb.load_case(keys)
    stored = llb.load_case(tomllib.loads(case.to_toml()))
    assert anisotropies(case) == anisotropies(stored) == expected
    assert stored.flat() == case.flat()


def test_a_key_that_both_sublattices_give_need_not_be_in_the_material():
    own = {"saturation_magnetisation": "0.5 MA/m", "exchange_stiffness": 5e-12, "damping": 0.01}
    case = llb.load_case(BASE | {"sublattices": {"coupling": 0, "a": own, "b": own | {"damping": 0.02}}})
    assert case.is_cold and [medium.damping for medium in case.regions[0].media] == [0.01, 0.02]


def test_a_stage_may_change_a_sublattice_of_a_region_and_the_limit():
    keys = REGION | {"stages.hot.regions.r.sublattices.b.anisotropy": 7, "stages.cold.material.damping": 0.1}
    hot, cold = llb.load_case(GDFECO | keys | {"sublattices.exchange_relaxation": 0.1}).stages
    assert anisotropies(hot)[1] == [4e4, 7] and cold.is_cold and not cold.material.exchange_relaxation


def test_a_key_that_no_sublattice_inherits_is_named():
    keys = {"material.anisotropy": 1, "sublattices.a.anisotropy": 2, "sublattices.b.anisotropy": 3}
    assert idle_parts(llb.load_case(GDFECO | keys)).warnings == [
        "material.anisotropy: no effect, since both sublattices have their own"
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (NICKEL | {"sublattices.b.curie_temperature": 0}, "sublattices.coupling: is missing"),
        (GDFECO | {"sublattices.coupling": 0}, "sublattices.coupling: must not be zero in a hot magnet"),
        (GDFECO | {"sublattices.coupling": "-1e8 * t/(1 ps)"}, "sublattices.coupling: is zero somewhere"),
        (COLD | {"sublattices.exchange_relaxation": 0.1}, "sublattices.exchange_relaxation: changes the lengths"),
        (COLD | {"sublattices.a.atomic_moment": 1e-23}, "sublattices.a.atomic_moment: has no effect in the cold"),
        (COLD | {"material.damping": None, "sublattices.a.damping": 0.1}, "sublattices.b.damping: is missing"),
        (GDFECO | {"material.susceptibility": 1e-9}, "material.susceptibility: cannot be used with"),
        (GDFECO | {"material.kuzmin_s": 0.3}, "material.kuzmin_s: cannot be used with"),
        (GDFECO | {"sublattices.a.temperature": 3}, "did you mean material.temperature"),
        (GDFECO | {"sublattices.anisotropy": 3}, "did you mean sublattices.a.anisotropy or sublattices.b.anisotropy"),
        (GDFECO | {"sublattices.c.anisotropy": 3}, "sublattices.c.anisotropy: unknown key"),
        (GDFECO | {"sublattices.b.dmi": 1e-3}, "sublattices.b.dmi_kind: is missing"),
        (
            GDFECO | {"current.density": [1], "sublattices.a.polarisation": 0.5},
            "sublattices.b.polarisation: is missing",
        ),
        (GDFECO | REGION | {"regions.r.sublattices": False}, "regions.r.saturation_magnetisation: is missing"),
        (GDFECO | {"scheme.name": "dissipative"}, r'"dissipative" cannot take \[sublattices\]'),
        (GDFECO | {"scheme.name": "linear"}, r"cannot take \[sublattices\]"),
        (GDFECO | {"noise.seed": 1, "noise.correction": True}, r"does not know the spin waves of \[sublattices\]"),
        (NICKEL | {"sublattices.coupling": -1, "sublattices.b.anisotropy": 1}, "sublattices.b.axis: is missing"),
        (NICKEL | {"initial.u_b": [0, 0, 1]}, "initial.u_b: needs a magnet with"),
        (NICKEL | {"field.staggered": [0, 0, 1]}, "field.staggered: needs a magnet with"),
        (NICKEL | {"stages.one": {}, "stages.two.sublattices.coupling": -1e7}, "not which magnets have two"),
    ],
)
def test_what_cannot_be_right_is_refused(keys, cause):
    with pytest.raises(llb.InputError, match=cause):
        llb.load_case({key: value for key, value in keys.items() if value is not None})
