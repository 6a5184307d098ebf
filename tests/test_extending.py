"""The term, the scheme and the analysis of docs/extending.md, put into a copy of the source as that page says."""

import re
import shutil
import textwrap

import numpy as np
import pytest
import tomli_w
from support import ROOT, box, llb_command

import llb_firedrake as llb

PAGE = (ROOT / "docs/extending.md").read_text()


def block(start):
    blocks = [textwrap.dedent(text) for _, text in re.findall(r"^( *)```python\n(.*?)^\1```", PAGE, re.M | re.S)]
    return next(text for text in blocks if text.startswith(start))


def phrase(start):
    return re.search(f"`({re.escape(start)}.*?)`", PAGE)[1]


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs a case with the copy's `llb`."""
    folder = tmp_path_factory.mktemp("extended")
    source = shutil.copytree(ROOT / "llb_firedrake", folder / "llb_firedrake")

    def insert(file, text, before):
        old = (source / file).read_text()
        assert before in old
        (source / file).write_text(old.replace(before, text + before, 1))

    insert("case/coefficients.py", "    " + block("sextic:"), "    beta1:")
    insert("physics/energies.py", block("def sextic"), "ENERGIES = [")
    insert("physics/energies.py", "sextic, ", "oersted]")

    heun = block("class Heun").split("\n\n\n")[0].replace("    takes = llb.Scheme.ALL_BUT_NOISE\n", "")
    (source / "schemes/heun.py").write_text(phrase("from .base") + "\n" + heun.replace("llb.Scheme", "Scheme"))
    insert("case/methods.py", phrase('"heun"') + ",\n", '    "midpoint": Method')

    insert("case/sections.py", block("class Turn("), "class Probe(")
    insert("case/settings.py", "from .sections import Turn\n", "from .text")
    insert("case/settings.py", phrase('"turn": Turn') + ", ", '"time": Time')
    insert("case/model.py", "from .sections import Turn\n", "from .settings")
    insert("case/model.py", f"    {phrase('turn: Turn')}\n", "    time: Time")
    insert("case/methods.py", phrase('"turn": Method') + ",\n", "}\n\nSCHEME_KEYS")
    (source / "analyses/turn.py").write_text(block("import math"))

    def run(name, case, code=0, is_reported=False):
        (folder / "case.toml").write_text(tomli_w.dumps(case))
        printed = llb_command("run", "case.toml", "-o", name, cwd=folder, code=code)
        if is_reported:
            llb_command("report", name, cwd=folder)
        return printed if code else llb.load_run(folder / name)

    return run


def test_a_new_term_in_a_new_scheme(extended, tmp_path):
    case = box(8, 1, time__step=0.002)
    table = extended("heun", box(8, 1, time__step=0.002, scheme__name="heun", coefficients__sextic=30)).table
    sextic = {"sextic": lambda u, x, t: 5 * (u[0] ** 2 + u[1] ** 2 + u[2] ** 2) ** 3}
    expected = llb.run(case, tmp_path, overrides={"scheme.name": "bdf2"}, energies=sextic).table
    np.testing.assert_allclose(table["energy_sextic"], expected["energy_sextic"], rtol=1e-2)


def test_a_new_analysis(extended):
    case = box(8, 1, (1, 0, 0), turn__angles=8, field__applied=[0, 2, 0])
    del case["time"]
    result = extended("turn", case, is_reported=True)
    table = result.table
    assert "After 8 steps, angle is 6.283 rad." in (result.folder / "report.html").read_text()
    np.testing.assert_allclose(table["angle"], np.linspace(0, 2 * np.pi, 9))
    np.testing.assert_allclose(table["energy_zeeman"], -2 * np.sin(table["angle"]), atol=1e-12)
    assert "current: a turn knows only the energy" in extended("refused", case | {"current": {"nu": [1]}}, code=2)
    assert "give each a stage of its own" in extended("refused", case | {"relax": {}}, code=2)


@pytest.mark.long
def test_a_new_analysis_as_a_stage_after_a_relaxation(extended):
    stages = {"first": {"relax": True}, "second": {"turn": {"angles": 4}}}
    case = box(8, 1, (1, 0, 0), field__applied=[0, 2, 0], relax__torque=1e-8) | {"stages": stages}
    del case["time"]
    table = extended("staged", case, is_reported=True).table
    length = table["uy_mean"][-1]
    assert 1.2 * (0.5 + length**2) * length == pytest.approx(2)
    np.testing.assert_allclose(table["ux_mean"][-4:], [-length, 0, length, 0], atol=1e-7)


@pytest.mark.long
def test_a_new_term_is_not_held_to_the_bound_of_the_papers_equation(extended):
    case = box(2, 1, (0, 0, 1), coefficients__sextic=-1.7, time__end=1)
    assert extended("growing", case).summary["warnings"] == []
