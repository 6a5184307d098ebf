"""A start from a file is right, or is refused with the key that mends it."""

import re

import firedrake
import numpy as np
import pytest
from samples import MU0, NM, block, timed
from support import DATA, box

import llb_firedrake as llb
from llb_firedrake.model import Body, Model
from llb_firedrake.parallel import Notes
from llb_firedrake.physics.own_terms import OwnTerms
from llb_firedrake.running.placing import place
from llb_firedrake.running.start_file import from_file

MS = 8e5
FILM = (
    block([20, 10, 1], [4, 2, 1]) | timed(0.001, 0.001) | {"material.preset": "permalloy", "material.temperature": 300}
)
DIRECTION = np.array([0.6, 0, 0.8])


@pytest.fixture
def start(tmp_path):
    """The places of the nodes, and u there, from a sample file in which some text is replaced."""

    def start(name, *replacements, case=FILM, **keys):
        text = (DATA / "states" / name).read_text()
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text)
        overrides = {f"initial.{key}": value for key, value in keys.items()} | {"initial.file": tmp_path / name}
        notes = Notes(firedrake.COMM_WORLD)
        placed, mesh, _, _ = place(llb.load_case(case, overrides), firedrake.COMM_WORLD, notes)
        model = Model(placed, Body(placed, mesh), notes, OwnTerms())
        places = model.discretisation.positions
        return places, from_file(model)

    return start


def in_unit(unit, length):
    return ("valueunit: Ms", f"valueunit: {unit}"), ("multiplier: 1", f"multiplier: {length!r}")


def assert_uniform(result, length=1.0):
    np.testing.assert_allclose(result[1], np.tile(length * DIRECTION, (len(result[1]), 1)), rtol=1e-9)


def assert_two_domains(result):
    """The file has ux = 0.6 in its left two cells and -0.6 in its right two."""
    places, u = result
    np.testing.assert_allclose(u[:, 0], np.interp(places[:, 0] / NM, [7.5, 12.5], [0.6, -0.6]), atol=1e-9)


@pytest.mark.parametrize("name", ["unit-vectors.omf", "unit-ms.omf", "flat-cells.omf"])
def test_unit_vectors_are_u(start, caplog, name):
    assert_uniform(start(name))
    assert ("says A/m, but its vectors have length 1" in caplog.text) == (name == "unit-vectors.omf")
    assert "divided by Ms" not in caplog.text


@pytest.mark.parametrize(
    ("unit", "length"), [("A/m", MS), ("", MS), ("kA/m", 800), ("T", MU0 * MS), ("mT", 1e3 * MU0 * MS)]
)
def test_a_magnetisation_is_divided_by_ms(start, unit, length):
    assert_uniform(start("unit-ms.omf", *in_unit(unit, length / 2)), 0.5)


@pytest.mark.parametrize(
    ("unit", "length", "cause", "right_unit", "right_length"),
    [
        ("A/m", 800, "no longer than 800 A/m", "kA/m", 1),
        ("", 800, "no longer than 800 A/m", "kA/m", 1),
        ("A/m", 0.5, "no longer than 0.5 A/m", "Ms", 0.5),
        ("A/m", 80, "no longer than 80 A/m", "A/m", 1e-4),
        ("kA/m", MS, "as long as 8e+08 A/m", "A/m", 1),
        ("", 80, "as long as 80,", "kA/m", 0.1),
        ("Oe", MS, "in Oe, which is no magnetisation", "A/m", 1),
    ],
)
def test_a_wrong_unit_is_refused_and_the_key_mends_it(start, unit, length, cause, right_unit, right_length):
    with pytest.raises(llb.InputError, match=re.escape(cause) + ".*initial.unit"):
        start("unit-ms.omf", *in_unit(unit, length))
    assert_uniform(start("unit-ms.omf", *in_unit(unit, length), unit=right_unit), right_length)


def test_another_materials_state(start, caplog):
    cobalt = in_unit("A/m", 1.4e6)
    with pytest.raises(llb.InputError, match="another material: initial.equilibrium = true"):
        start("unit-ms.omf", *cobalt)
    assert_uniform(start("unit-ms.omf", *cobalt, equilibrium=True), 1.75)  # its length is set afterwards
    assert "warning" not in caplog.text
    assert_uniform(start("unit-ms.omf", *in_unit("A/m", 8.6e5)), 1.075)
    assert "|u| up to 1.0" in caplog.text


def test_a_field_and_an_empty_file_are_refused(start):
    field = *in_unit("A/m", MS), ("Title: start", "Title: Oxs_Demag::Field")
    with pytest.raises(llb.InputError, match="Oxs_Demag::Field.*initial.unit"):
        start("unit-ms.omf", *field)
    assert_uniform(start("unit-ms.omf", *field, unit="A/m"))
    with pytest.raises(llb.InputError, match="only zero vectors"):
        start("unit-ms.omf", *in_unit("A/m", 0))


def test_without_a_material_u_has_any_length(start):
    case = box(u=None)
    assert_uniform(start("unit-vectors.omf", case=case, stretched=True))
    assert_uniform(start("unit-ms.omf", *in_unit("", 3), case=case, stretched=True), 3)
    with pytest.raises(llb.InputError, match=r"need a \[material\]"):
        start("unit-ms.omf", *in_unit("A/m", MS), case=case, stretched=True)


@pytest.mark.parametrize("keys", [{}, {"centred": True}])
def test_nanometres_that_are_called_metres_are_refused_with_both_boxes(start, keys):
    with pytest.raises(
        llb.InputError, match=r"far larger than the body's, \[0, 2e-08\].*initial.scale = 1e-09,"
    ) as caught:
        start("box-in-nm.ovf", **keys)
    assert "x [" in str(caught.value).partition("is far larger")[0]


@pytest.mark.parametrize("keys", [{"scale": 1e-9}, {"stretched": True}])
def test_either_key_mends_them(start, caplog, keys):
    assert_two_domains(start("box-in-nm.ovf", **keys))
    assert not caplog.text


def test_a_box_that_is_too_small_names_the_scale(start):
    with pytest.raises(llb.InputError, match="does not cover.*initial.scale = 1,"):
        start("unit-ms.omf", ("meshunit: m", "meshunit: nm"))


def test_a_part_of_a_larger_state_is_taken_with_a_notice(start, caplog):
    assert_uniform(start("box-in-nm.ovf", scale=1e-8))
    assert "[0, 2e-07] x [0, 1e-07] x [0, 1e-08] is larger than the body's" in caplog.text


@pytest.mark.parametrize("periodic", [False, "x"])
def test_a_grid_without_a_size_is_stretched(start, caplog, periodic):
    assert_two_domains(start("step-zero.ovf", case=FILM | {"mesh.periodic": periodic}))
    assert "stretched over the magnet's box" in caplog.text


def test_a_scale_is_never_dropped(start):
    for name, keys in (("step-zero.ovf", {}), ("unit-ms.omf", {"stretched": True})):
        with pytest.raises(llb.InputError, match="initial.scale: has no effect"):
            start(name, scale=1e-9, **keys)
