"""The tables of docs/performance.md. Run it on a quiet machine:

scripts/python benchmarks/speed.py [peers] [lanes] [size] [ranks] [stiff] [full] [turning] [small]
"""

import json
import math
import sys
import tempfile
import time
from pathlib import Path

from common import PROBLEMS, A, B, heading, main, measure, nickel, output, processor, row, run

import llb_firedrake as llb

ROOT = Path(__file__).parents[1]
# The scheme, its peer, and the steps on A and on B.
RACES = [("linear", "dolfinx", {"A": 20, "B": 12}), ("nonlinear", "fenics", {"A": 12, "B": 5})]


def product(keys: dict) -> float:
    """The seconds of a matrix-vector product."""
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        print(llb.load_case("simulation-1", keys).to_toml(), file=file, flush=True)
        return float(output([sys.executable, ROOT / "benchmarks/product.py", file.name]))


def peers() -> None:
    folder = Path(output([ROOT / "benchmarks/peers/setup.sh"]).splitlines()[-1])
    heading(
        "scheme, problem",
        "llb, ms",
        "in products",
        "peer, plain",
        "ratio",
        "peer, tuned",
        "ratio",
        "its variant",
        "diagnostics",
    )
    for scheme, peer, counts in RACES:
        for name, steps in counts.items():
            ours = [measure(PROBLEMS[name] | {"scheme.name": scheme}, steps)]
            script = ROOT / f"benchmarks/peers/{peer}_{scheme}.py"
            lines = output([folder / f"{peer}-python", script, name, "--steps", str(steps)]).splitlines()
            theirs = {run["variant"]: run for run in (json.loads(line) for line in lines if line.startswith("{"))}
            ours.append(measure(PROBLEMS[name] | {"scheme.name": scheme}, steps))
            for variant, result in theirs.items():
                for column in ("energy", "norm_l2", "seminorm_h1"):
                    if not math.isclose(result[column], ours[0]["table"][column][-1], rel_tol=1e-8):
                        raise SystemExit(f"{peer}'s {variant} has another {column} on {name}")
            step = 500 * sum(run["seconds_per_step"] for run in ours)  # the mean of before and after
            times = {variant: 1000 * run["seconds_per_step"] for variant, run in theirs.items()}
            plain, best = times["notes"], min(times, key=times.get)
            extra = 1000 * ours[1]["seconds"]["diagnostics"] / (steps + 1) / step
            row(
                f"`{scheme}`, {name}",
                step,
                round(step / (1000 * product(PROBLEMS[name]))),
                round(plain),
                plain / step,
                round(times[best]),
                times[best] / step,
                best,
                f"{extra:.0%}",
            )


def lanes() -> None:
    """Where the processor has AVX-512, this also compiles for AVX2 alone. PETSc stays as it was built."""
    settings = {f"{n} lanes": {"LLB_LANES": str(n)} for n in (2, 4, 8)}
    if "AVX-512" in processor():
        settings["AVX2 alone"] = {"PYOP2_CFLAGS": "-mno-avx512f"}
    heading("scheme, problem", *(f"ms with {name}" for name in settings))
    for scheme, _, counts in RACES:
        for name, steps in counts.items():
            runs = [measure(PROBLEMS[name] | {"scheme.name": scheme}, steps, 1, each) for each in settings.values()]
            row(f"`{scheme}`, {name}", *(1000 * run["seconds_per_step"] for run in runs))


def quickest(*jobs: tuple) -> list[dict]:
    """Each job's best of three rounds, taken in turn, since other users of a machine can only slow it."""
    rounds = [[measure(*job) for job in jobs] for _ in range(3)]
    return [min(runs, key=lambda run: run["seconds_per_step"]) for runs in zip(*rounds, strict=True)]


def size() -> None:
    heading("problem", "cells", "unknowns", "ms a step", "peak GB", "growth: unknowns, time, memory")
    for name, levels in {"A": (128, 405), "B": (12, 26, 32)}.items():
        jobs = [(PROBLEMS[name] | {"mesh.cells": cells}, 8) for cells in levels]
        runs = quickest(*jobs[:2]) + [measure(*job) for job in jobs[2:]]
        for cells, result in zip(levels, runs, strict=True):
            growth = ", ".join(
                f"{result[key] / runs[0][key]:.1f}" for key in ("dofs", "seconds_per_step", "peak_memory_bytes")
            )
            row(
                name,
                cells,
                result["dofs"],
                round(1000 * result["seconds_per_step"]),
                result["peak_memory_bytes"] / 1e9,
                growth,
            )


def ranks() -> None:
    heading("cells of B", "ms on 1 rank", "on 2", "speed-up")
    for cells in (12, 20):
        one, two = (
            1000 * run["seconds_per_step"] for run in quickest(*((B | {"mesh.cells": cells}, 12, n) for n in (1, 2)))
        )
        row(cells, round(one), round(two), one / two)


def stiff() -> None:
    unit = {f"coefficients.{name}": 1 for name in ("gamma", "sigma", "kappa", "mu", "lambda", "beta1", "beta2")}
    unit |= {"time.step": 0.01, "time.end": 1, "initial.projection": "l2"}
    flat, solid = A | unit | {"current.nu": [1, 0]}, B | unit | {"current.nu": [1, 0, 0]}
    meshes = {f"{n}², P1": flat | {"mesh.cells": n} for n in (32, 64, 128, 256)}
    meshes |= {f"{n}³, P2": solid | {"mesh.cells": n} for n in (8, 12, 16)}
    for name, base, refinements in (("disk", flat, (1, 2, 3)), ("ball", solid, (0, 1))):
        keys = {key: value for key, value in base.items() if not key.startswith("mesh")}
        keys |= {"mesh.file": ROOT / f"meshes/{name}.msh", "mesh.scale": 0.5}
        meshes |= {f"`{name}.msh` refined {n}×": keys | {"mesh.refine": n} for n in refinements}
    heading("mesh", "unknowns", "most iterations, α = 1", "α = 0.02")
    for name, keys in meshes.items():
        runs = [measure(keys | {"coefficients.alpha": alpha}, 3) for alpha in (1, 0.02)]
        row(name, runs[0]["dofs"], *(run["table"]["linear_iterations"].max() for run in runs))


def best_times(*jobs: tuple) -> list[float]:
    """In ms a step."""
    rounds = [[run(*job)["seconds_per_step"] for job in jobs] for _ in range(3)]
    return [1000 * min(times) for times in zip(*rounds, strict=True)]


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
        times = best_times(*((case,) for case in steps.values()))
        for (name, case), ours in zip(steps.items(), times, strict=True):
            short = llb.load_case(case, {"time.end": 12 * case.time.step})
            plain = 1000 * run(short, 1, {"LLB_ASSEMBLY": "firedrake"})["seconds_per_step"]
            row(" × ".join(map(str, sizes)), name, ours, ours / times[0], plain, plain / ours)


def turning() -> None:
    heading("`bdf2` on", "ms a step, steady current", "turning current", "ratio")
    for name, keys in PROBLEMS.items():
        currents = [[f"1e4*cos({angle})", f"1e4*sin({angle})", 0][: 2 + (name == "B")] for angle in (0.3, "1e5*t")]
        keys = keys | {"scheme.name": "bdf2", "time.end": 1.2e-5}
        steady, turned = best_times(*((llb.load_case("simulation-1", keys | {"current.nu": nu}),) for nu in currents))
        row(name, steady, turned, turned / steady)


def small() -> None:
    """Whole commands, with warm kernels; then the same with other values of some parameters."""
    heading("ten steps of", "seconds", "importing Firedrake", "difference", "kernels", "more with new values")
    ten = {"time.end": "50 fs"}
    paper = {"coefficients.alpha": 0.7, "coefficients.sigma": 2e-6, "current.nu": [3e3, 0], "time.step": 5e-7}
    metal = {"material.temperature": 412, "material.exchange_stiffness": 7e-12, "time.step": "2.5 fs"}
    noisy = ten | {"noise.seed": 1, "scheme.name": "midpoint", "field.demagnetising": True}
    cases = {
        "Simulation 1": (llb.load_case("simulation-1", A | {"mesh.cells": 16, "time.end": 1e-5}), paper),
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
