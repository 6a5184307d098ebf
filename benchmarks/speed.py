"""The tables of docs/performance.md. Run it on a quiet machine:

scripts/python benchmarks/speed.py [peers] [lanes] [size] [ranks] [stiff] [full] [turning] [small]
"""

import itertools
import json
import math
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from common import (
    PROBLEMS,
    A,
    B,
    best_times,
    heading,
    main,
    milliseconds,
    nickel,
    output,
    processor,
    quickest,
    row,
    run,
    simulation_1,
)

import llb_firedrake as llb

ROOT = Path(__file__).parents[1]
# The scheme, its peer, and the steps on A and on B.
RACES = [("linear", "dolfinx", {"A": 20, "B": 12}), ("nonlinear", "fenics", {"A": 12, "B": 5})]


def product(case: llb.Case) -> float:
    """The ms of a matrix-vector product."""
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        print(case.to_toml(), file=file, flush=True)
        return 1000 * float(output([sys.executable, ROOT / "benchmarks/product.py", file.name]))


def variants(command: list) -> list[dict]:
    return [json.loads(line) for line in output(command).splitlines() if line.startswith("{")]


def variant(command: list, name: str) -> dict:
    return variants([*command, "--variant", name])[0]


def peers() -> None:
    folder = Path(output([ROOT / "benchmarks/peers/setup.sh"]).splitlines()[-1])
    titles = "llb, ms", "in products", "peer, plain", "ratio", "peer, tuned", "ratio", "its variant", "diagnostics"
    heading("scheme, problem", *titles)
    for scheme, peer, counts in RACES:
        for name, steps in counts.items():
            case = simulation_1(PROBLEMS[name] | {"scheme.name": scheme}, steps)
            command = [
                folder / f"{peer}-python",
                ROOT / f"benchmarks/peers/{peer}_{scheme}.py",
                name,
                f"--steps={steps}",
            ]
            heat = variants(command)
            best = min(heat, key=milliseconds)["variant"]
            ours, *theirs = quickest(partial(run, case), *(partial(variant, command, each) for each in ("notes", best)))
            for result, column in itertools.product(heat, ("energy", "norm_l2", "seminorm_h1")):
                if not math.isclose(result[column], ours["table"][column][-1], rel_tol=1e-8):
                    raise SystemExit(f"{peer}'s {result['variant']} has another {column} on {name}")
            step, plain, tuned = map(milliseconds, (ours, *theirs))
            extra = 1000 * ours["seconds"]["diagnostics"] / (steps + 1) / step
            ratios = round(plain), plain / step, round(tuned), tuned / step
            row(f"`{scheme}`, {name}", step, round(step / product(case)), *ratios, best, f"{extra:.0%}")


def lanes() -> None:
    """Where the processor has AVX-512, this also compiles for AVX2 alone. PETSc stays as it was built."""
    settings = {f"{n} lanes": {"LLB_LANES": str(n)} for n in (2, 4, 8)}
    if "AVX-512" in processor():
        settings["AVX2 alone"] = {"PYOP2_CFLAGS": "-mno-avx512f"}
    heading("scheme, problem", *(f"ms with {name}" for name in settings))
    for scheme, _, counts in RACES:
        for name, steps in counts.items():
            case = simulation_1(PROBLEMS[name] | {"scheme.name": scheme}, steps)
            row(f"`{scheme}`, {name}", *(milliseconds(run(case, 1, each)) for each in settings.values()))


def size() -> None:
    heading("problem", "cells", "unknowns", "ms a step", "peak GB", "growth: unknowns, time, memory")
    for name, levels in {"A": (128, 405), "B": (12, 26, 32)}.items():
        jobs = [partial(run, simulation_1(PROBLEMS[name] | {"mesh.cells": cells}, 8)) for cells in levels]
        runs = quickest(*jobs[:2]) + [job() for job in jobs[2:]]
        for cells, result in zip(levels, runs, strict=True):
            growth = ", ".join(
                f"{result[key] / runs[0][key]:.1f}" for key in ("dofs", "seconds_per_step", "peak_memory_bytes")
            )
            row(
                name,
                cells,
                result["dofs"],
                round(milliseconds(result)),
                result["peak_memory_bytes"] / 1e9,
                growth,
            )


def ranks() -> None:
    heading("cells of B", "ms on 1 rank", "on 2", "speed-up")
    for cells in (12, 20):
        case = simulation_1(B | {"mesh.cells": cells}, 12)
        one, two = map(milliseconds, quickest(partial(run, case, 1), partial(run, case, 2)))
        row(cells, round(one), round(two), one / two)


def stiff() -> None:
    unit = {f"coefficients.{name}": 1 for name in ("gamma", "sigma", "kappa", "mu", "lambda", "beta1", "beta2")}
    unit |= {"time.step": 0.01, "time.end": 1, "initial.projection": "l2"}
    flat, solid = A | unit | {"current.nu": [1, 0]}, B | unit | {"current.nu": [1, 0, 0]}
    meshes = {f"{n}², P1": flat | {"mesh.cells": n} for n in (32, 64, 128, 256)}
    meshes |= {f"{n}³, P2": solid | {"mesh.cells": n} for n in (8, 12, 16)}
    for name, base, refinements in (("disk", flat, (1, 2, 3)), ("ball", solid, (0, 1, 2))):
        keys = {key: value for key, value in base.items() if not key.startswith("mesh")}
        keys |= {"mesh.file": ROOT / f"meshes/{name}.msh", "mesh.scale": 0.5}
        meshes |= {f"`{name}.msh` refined {n}×": keys | {"mesh.refine": n} for n in refinements}
    heading("mesh", "unknowns", "most iterations, α = 1", "α = 0.02")
    for name, keys in meshes.items():
        runs = [run(simulation_1(keys | {"coefficients.alpha": alpha}, 3)) for alpha in (1, 0.02)]
        row(name, runs[0]["dofs"], *(run["table"]["linear_iterations"].max() for run in runs))


def full() -> None:
    """`bdf2` for nickel. Plain Firedrake assembles the same forms, for the same solvers."""
    heading("cells", "step", "ms", "over the step above Tc", "plain Firedrake, ms", "ratio")
    for sizes in ([128, 128], [24, 24, 12]):
        hot = {
            "material.temperature": 700,
            "scheme.degree": 1,
            "initial.u": ["0.1*cos(x/(5 nm))", "0.1*sin(x/(5 nm))", 0.1],
        }
        steps = {"above Tc": nickel(sizes, hot), "below Tc": nickel(sizes), "laser pulse": nickel(sizes, laser=True)}
        times = best_times(*steps.values())
        for (name, case), ours in zip(steps.items(), times, strict=True):
            short = llb.load_case(case, {"time.end": 12 * case.time.step})
            plain = milliseconds(run(short, 1, {"LLB_ASSEMBLY": "firedrake"}))
            row(" × ".join(map(str, sizes)), name, ours, ours / times[0], plain, plain / ours)


def turning() -> None:
    heading("`bdf2` on", "ms a step, steady current", "turning current", "ratio")
    for name, keys in PROBLEMS.items():
        currents = [[f"1e4*cos({angle})", f"1e4*sin({angle})", 0][: 2 + (name == "B")] for angle in (0.3, "1e5*t")]
        cases = [simulation_1(keys | {"scheme.name": "bdf2", "current.nu": nu}, 12) for nu in currents]
        steady, turned = best_times(*cases)
        row(name, steady, turned, turned / steady)


def small() -> None:
    """Whole commands, with warm kernels; then the same with other values of some parameters."""
    heading("ten steps of", "seconds", "importing Firedrake", "difference", "kernels so far", "more with new values")
    ten = {"time.end": "50 fs"}
    paper = {"coefficients.alpha": 0.7, "coefficients.sigma": 2e-6, "current.nu": [3e3, 0], "time.step": 5e-7}
    metal = {"material.temperature": 412, "material.exchange_stiffness": 7e-12, "time.step": "2.5 fs"}
    noisy = ten | {"noise.seed": 1, "scheme.name": "midpoint", "field.demagnetising": True}
    cases = {
        "Simulation 1": (simulation_1(A | {"mesh.cells": 16}, 10), paper),
        "nickel": (nickel([16, 16], ten), metal),
        "with a laser": (nickel([16, 16], ten, laser=True), metal | {"laser.fluence": 7, "laser.duration": "70 fs"}),
        "with noise and the stray field": (nickel([16, 16], noisy), metal | {"noise.seed": 2}),
    }
    with tempfile.TemporaryDirectory() as scratch:
        file, cache = Path(scratch, "case.toml"), Path(scratch, "kernels")
        command = "-m", "llb_firedrake", "run", file, "-o", Path(scratch, "run"), "--overwrite"

        def seconds(*arguments: object) -> float:
            began = time.perf_counter()
            output([sys.executable, *arguments], {"FIREDRAKE_CACHE_DIR": str(cache)})
            return time.perf_counter() - began

        for name, (case, changes) in cases.items():
            file.write_text(case.to_toml())
            rounds = [(seconds(*command), seconds("-c", "import firedrake")) for _ in range(4)]
            whole, imported = map(min, zip(*rounds, strict=True))
            kernels = len(list(cache.rglob("*.so")))
            file.write_text(llb.load_case(case, changes).to_toml())
            seconds(*command)
            row(name, whole, imported, whole - imported, kernels, len(list(cache.rglob("*.so"))) - kernels)


if __name__ == "__main__":
    main(__doc__, peers, lanes, size, ranks, stiff, full, turning, small)
