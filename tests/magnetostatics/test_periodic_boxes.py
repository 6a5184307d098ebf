"""The stray field of periodic boxes and of layers, against closed forms and against the open methods."""

import numpy as np
import pytest
from samples import COLD, GAMMA, MU0, NM, block, timed
from support import long

import llb_firedrake as llb

MS, THEORY = 8e5, "theory"
EXCHANGE = 2 * 1.3e-11 / (MU0 * MS)
STRAY = COLD | {"field.demagnetising": True, "initial.u": [0, 0, 1]}


def factor(case, u):
    """The energy over μ₀Ms²/2 times the box's volume."""
    model, state = llb.load_model(STRAY | timed(1, 1) | case | {"initial.u": u})
    return model.energies(state)["demagnetising"] / (MS / 2 * model.facts.volume)


def film(sizes, cells, thickness, periodic="xy"):
    return block(sizes, cells) | {"mesh.thickness": thickness * NM, "mesh.periodic": periodic}


def strips_factor(ratio):
    """Across the width of an endless rectangular bar, whose thickness is this share of that width (Brown)."""
    logarithms = ratio * np.log(ratio) + (1 - ratio**2) / (2 * ratio) * np.log1p(ratio**2)
    return 1 - (2 * np.arctan(1 / ratio) + logarithms) / np.pi


@pytest.mark.parametrize(("kd", "p"), [long(0.5, 0.786939), (1, 0.632121), long(2, 0.432332)])
@pytest.mark.parametrize("body", ["film", long("P2"), long("3D")])
def test_the_energy_of_a_wave_in_a_film(outside, body, kd, p):
    d = kd * 100 / (2 * np.pi)
    case = {
        "film": film([100, 30], [200, 3], d),
        "P2": film([100, 30], [24, 3], d) | {"scheme.degree": 2},
        "3D": block([100, 30, d], [200, 3, 32]) | {"mesh.periodic": "xy"},
    }[body]
    sin, cos = (f"{name}(2*pi*x/(100 nm))" for name in ("sin", "cos"))
    ours = [factor(case, u) for u in ([0, 0, 1], [0, sin, cos], [sin, cos, 0])]
    outside(f"a wave in a periodic film ({body}), kd = {kd}", ours, [1, p / 2, (1 - p) / 2], rel=1e-3, source=THEORY)


@pytest.mark.parametrize("thickness", [1, long(10), long(200)])
@pytest.mark.parametrize("body", ["film", long("3D")])
def test_the_factors_of_an_endless_strip(outside, body, thickness):
    case = film([15, 100], [3, 20], thickness, "x")
    if body == "3D":
        case = block([15, 100, thickness], [3, 20, max(thickness // 5, 1)]) | {"mesh.periodic": "x"}
    across = strips_factor(thickness / 100)
    ours = [factor(case, axis) for axis in np.eye(3).tolist()]
    assert abs(ours[0]) < 1e-12
    name = f"an endless strip ({body}) of 100 × {thickness} nm"
    outside(name, ours[1:], [across, 1 - across], rel=3e-3, source=THEORY)


@pytest.mark.long
def test_a_box_that_is_periodic_along_all_axes_has_no_mean_field(outside):
    case = block([40, 40, 40], [60, 3, 3]) | {"mesh.periodic": True}
    sin, cos = (f"{name}(2*pi*x/(40 nm))" for name in ("sin", "cos"))
    assert abs(factor(case, [1, 2, 3])) < 1e-12 and abs(factor(case, [0, sin, cos])) < 1e-12
    outside("a cycloid in a periodic body", factor(case, [sin, cos, 0]), 0.5, rel=4e-3, source=THEORY)
    layers = case | {"regions.air.where": "x > 20 nm", "regions.air.magnetic": False}
    outside("a periodic stack that fills half of space", factor(layers, [1, 0, 0]), 0.25, rel=1e-9, source=THEORY)


@pytest.mark.long
@pytest.mark.parametrize(("thickness", "allowed"), [(20, 0.01), (5, 0.03), (1, 0.15)])
def test_the_steps_of_m_within_a_film(outside, thickness, allowed):
    """Strips of 100 nm and gaps of as much, on cells of 5 nm. The potential does not resolve a thinner film's edge."""
    case = film([200, 15], [40, 3], thickness) | {"regions.gap.where": "x > 100 nm", "regions.gap.magnetic": False}
    n = np.arange(1, 2_000_000, 2)
    kd = 2 * np.pi * n / 200 * thickness
    expected = (2 / (np.pi * n) ** 2 * (1 + np.expm1(-kd) / kd)).sum()
    outside(f"an array of strips, {thickness} nm thick", factor(case, [1, 0, 0]), expected, rel=allowed, source=THEORY)


@pytest.mark.long
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_texture_far_from_its_images_has_the_field_of_the_open_method(dimension):
    bump = "exp(-((x - 48 nm)^2 + (y - 48 nm)^2)/(12 nm)^2)"
    u = [f"{bump} * (x - 48 nm)/(12 nm)", f"{bump} * (y - 48 nm)/(20 nm)", f"{bump} * (x - 48 nm)/(30 nm)"]
    hot = {"material.damping": None, "material.preset": "permalloy", "material.temperature": 300, "initial.u": u}

    def gap(n):
        case = film([96, 96], 24 * n, 4) if dimension == 2 else block([96, 96, 4], [24 * n, 24 * n, n])
        models = (
            llb.load_model(STRAY | timed(1, 1) | case, overrides=hot | {"mesh.periodic": p}) for p in ("xy", None)
        )
        periodic, free = (model.energies(state)["demagnetising"] for model, state in models)
        return abs(periodic / free - 1)

    assert gap(2) < min(gap(1) / 3, 0.02)


def frequencies(run, case, wavevectors, count=1):
    keys = {"modes.wavevectors": wavevectors, "modes.count": count, "material.damping": 1e-4}
    return run(STRAY | case | keys).other_table("modes")["frequency"] * 2 * np.pi / GAMMA


@pytest.mark.parametrize("periodic", ["xy", long("x")])
def test_the_spin_waves_of_a_thin_film(run, outside, periodic):
    """Kalinikos and Slavin's formula is exact for a u that is uniform through the thickness."""
    H, d, k = 1e5, 10 * NM, np.array([1e6, 3e7, 1e8])
    p = -np.expm1(-k * d) / (k * d)
    stiff = H + EXCHANGE * k**2
    if periodic == "xy":
        case = film([9, 9], 3, 10) | {"initial.u": [0, 1, 0], "field.applied": [0, H, 0]}
        surface = frequencies(run, case, np.outer(k, [1, 0, 0]))
        outside(
            "a film's surface waves",
            surface,
            np.sqrt((stiff + MS * p) * (stiff + MS * (1 - p))),
            rel=1e-4,
            source=THEORY,
        )
        backward = frequencies(run, case, np.outer(k, [0, 1, 0]))
        outside("its backward volume waves", backward, np.sqrt(stiff * (stiff + MS * p)), rel=1e-4, source=THEORY)
        return
    case = film([9, 4], [3, 2], 10, "x") | {"initial.u": [1, 0, 0], "field.applied": [H, 0, 0]}
    across = strips_factor(10 / 4)
    expected = np.sqrt((H + MS * across) * (H + MS * (1 - across)))
    outside("a long wave in a narrow wire", frequencies(run, case, [[1e4, 0, 0]]), [expected], rel=2e-3, source=THEORY)


@pytest.mark.parametrize("body", ["layers", long("3D")])
def test_the_magnetostatic_waves_of_damon_and_eshbach(run, outside, body):
    """In a film so thick that the exchange hardly counts, but still parts its modes."""
    H, d, kd = 1e5, 2000 * NM, np.array([0.5, 2.0])
    case = block([2000], 24) | {"field.demagnetising": "layers"}
    if body == "3D":
        case = block([2000, 3, 3], [24, 3, 3]) | {"mesh.periodic": "yz"}
    case |= {"initial.u": [0, 0, 1], "field.applied": [0, 0, H], "material.exchange_stiffness": 1e-13}
    surface = frequencies(run, case, np.outer(kd / d, [0, 1, 0]), 25).reshape(2, 25)[:, -1]
    expected = np.sqrt(H * (H + MS) - MS**2 / 4 * np.expm1(-2 * kd))
    outside(f"the surface wave of Damon and Eshbach ({body})", surface, expected, rel=2e-3, source=THEORY)
    if body == "3D":  # its cells are far longer than the exchange length, so its slowest mode is the mesh's
        return

    omega = frequencies(run, case, np.outer(kd / d, [0, 0, 1]))
    slope = np.sqrt(-1 - H * MS / (H**2 - omega**2))  # k over the wavenumber across the film
    outside(f"the backward volume wave ({body}): kd", 2 * slope * np.arctan(slope), kd, rel=5e-3, source=THEORY)


def test_layers_have_the_field_of_their_own_saturation():
    case = block([10], 5) | {"field.demagnetising": "layers", "regions.b.where": "x > 6 nm"}
    assert factor(case | {"regions.b.saturation_magnetisation": MS / 2}, [1, 0, 0]) == pytest.approx(0.6 + 0.4 / 4)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (block([10], 5), 'a 1D mesh has no shape for a stray field; give "layers"'),
        (film([9, 9], 3, 1) | {"field.demagnetising": "layers"}, "needs a 1D mesh"),
        (film([9, 9], 3, 1) | {"modes.wavevectors": [[0, 0, 1e7]]}, "cannot run along z"),
        (
            film([9, 9], 3, 1)
            | {"regions.a.where": "x < 3 nm", "regions.a.magnetic": False, "output.demagnetising_field": True},
            "output.demagnetising_field: on a periodic box",
        ),
    ],
)
def test_what_is_refused(case, cause):
    with pytest.raises(llb.InputError, match=cause):
        llb.load_case(STRAY | {"modes.count": 1} | case)
