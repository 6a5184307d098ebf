"""The current's own field, against Biot and Savart's law in closed form and by quadrature."""

import numpy as np
import pytest
from samples import COLD, GAMMA, MU0, NM, PS, block, timed
from scipy.integrate import quad
from support import long

import llb_firedrake as llb

THEORY = "theory"
J = 1e11
WIRE = COLD | timed(1e-3, 1e-3) | {"field.oersted": True, "material.polarisation": 0, "initial.u": [0, 0, 1]}
BAR = WIRE | {"mesh.lower": [-200 * NM, -50 * NM, -5 * NM], "mesh.upper": [200 * NM, 50 * NM, 15 * NM]}
BAR |= {"regions.air.where": "z > 5 nm", "regions.air.magnetic": False, "regions.air.conducting": False}
BAR |= {"probes.side.point": [0, 25 * NM, 0], "probes.top.point": [0, 0, 15 * NM], "output.fields_every": 0}
CONTACTS = {"current.contacts": ["x <= -200 nm", "x >= 200 nm"], "material.resistivity": 1e-7}


def field(table, probe, row=0):
    return np.array([table[f"oersted_{axis}_at_{probe}"][row] for axis in "xyz"])


@pytest.mark.parametrize("cells", [[4, 2, 2], long([80, 20, 4])])
@pytest.mark.parametrize("current", [long({"current.density": [J, 0, 0]}), CONTACTS | {"current.total": J * 1e-15}])
def test_the_field_of_a_bar(run, outside, current, cells):
    table = run(BAR | current | {"mesh.cells": cells}).table
    ours, expected = [field(table, "side"), field(table, "top")], [[0, 0, 169.216], [0, -404.568, 0]]
    outside(f"the Oersted field of a bar of {cells} cells", ours, expected, abs=2e-3, source="quadrature")


@pytest.mark.long
def test_the_field_within_a_round_wire(run, outside):
    case = {"mesh.shape": "cylinder", "mesh.size": [20 * NM, 400 * NM], "mesh.cell_size": 4 * NM}
    table = run(WIRE | case | {"current.density": [0, 0, J], "probes.p.point": [5 * NM, 0, 0]}).table
    outside("the Oersted field in a round wire", field(table, "p"), [0, J * 2.5 * NM, 0], abs=1, source=THEORY)


def strip(y, width, thickness):
    """The mean through an endless strip's thickness. For a thin one it is  (Jd/2π) ln((w + 2y)/(w - 2y))."""

    def between_planes(z):
        return np.log(((width / 2 + y) ** 2 + z**2) / ((width / 2 - y) ** 2 + z**2)) / (4 * np.pi)

    return 2 * J * NM * quad(lambda z: (1 - z / thickness) * between_planes(z), 0, thickness)[0]


STRIP = WIRE | block([40000, 100], [400, 10]) | {"mesh.thickness": 4 * NM, "current.density": [J, 0]}


def test_the_field_of_a_thin_strip(run, outside):
    probes = {"probes.p.point": [20000 * NM, 75 * NM], "probes.edge.point": [20000 * NM, 100 * NM]}
    table = run(STRIP | probes).table
    ours = [field(table, name) for name in ("p", "edge")]
    expected = [[0, 0, strip(y, 100, 4)] for y in (25, 50)]
    outside("the Oersted field of a strip", ours, expected, abs=0.01, source="quadrature")
    assert ours[0][2] == pytest.approx(J * 4 * NM / (2 * np.pi) * np.log(3), rel=3e-3)


@pytest.mark.long
def test_a_density_in_space_and_time_turns_u_as_that_field_would(run):
    """Without exchange each node precesses alone. The current flows only in one half, and rises with the time."""
    keys = {"current.density": [f"{J} * (y < 50 nm) * t/(10 ps)", 0], "probes.p.point": [20000 * NM, 40 * NM]}
    keys |= {"material.exchange_stiffness": 0, "material.damping": 0, "initial.u": [1, 0, 0]}
    table = run(STRIP | keys | timed(0.5, 10)).table
    H = strip(15, 50, 4)
    assert field(table, "p", -1)[2] == pytest.approx(H, rel=1e-4)
    assert table["uy_at_p"][-1] == pytest.approx(GAMMA * H * 5 * PS, rel=5e-3)


@pytest.mark.long
def test_its_energy_and_a_relaxation_without_it(run):
    keys = {"initial.u": [0, 0, "if(y > 55 nm, 1, -1)"], "material.anisotropy": 1e9, "material.axis": [0, 0, 1]}
    table = run(STRIP | keys | {"relax.enabled": True} | timed(1e-5, 1e-5)).table
    y = np.linspace(-50, 50, 11)
    mean = np.trapezoid([strip(each, 100, 4) * np.sign(each - 5) for each in y], y) / 100
    assert not table["energy_oersted"][:-1].any()
    assert MU0 * table["energy_oersted"][-1] == pytest.approx(-MU0 * mean * 4e-12, rel=3e-3, abs=0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"mesh.periodic": "x"}, "field.oersted: is not summed over the images"),
        (block([10], 2) | {"current.density": [J]}, "field.oersted: needs a 2D or 3D mesh"),
        ({"current.density": None, "current.nu": [1, 0]}, "field.oersted: needs current.contacts or current.density"),
        ({"current.density": ["1e11 * sin(y/(1 nm) - t/(1 fs))", 0]}, "changes its shape"),
    ],
)
def test_what_is_refused(keys, cause):
    with pytest.raises(llb.InputError, match=cause):
        llb.check(STRIP | {"mesh.cells": 3}, overrides=keys)
