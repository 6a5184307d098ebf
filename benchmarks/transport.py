"""What spin transport, the Oersted field and a periodic stray field cost: scripts/python benchmarks/transport.py"""

import time
import timeit

from common import best_times, heading, main, row

import llb_firedrake as llb

NM = 1e-9
MAGNET = {
    "material.saturation_magnetisation": 8e5, "material.exchange_stiffness": 1.3e-11, "material.damping": 0.1,
    "time.step": "0.1 ps", "time.end": "10 ps", "output.fields_every": 0,
    "output.diagnostics_every": 1000,  # or a row of the table would pay for the solve that the next step uses
}  # fmt: skip
METAL = MAGNET | {"material.resistivity": 1.5e-7, "material.polarisation": 0.6, "regions.metal.magnetic": False}
SPINS = {
    "spin_transport.enabled": True, "material.spin_diffusion_length": "5 nm", "material.spin_dephasing_length": "1 nm",
}  # fmt: skip


def box(sizes: list[int], cells: list[int]) -> dict:
    return {"mesh.lower": [0] * len(sizes), "mesh.upper": [size * NM for size in sizes], "mesh.cells": cells}


def valve(sizes: list[int], cells: list[int]) -> tuple[dict, dict]:
    """With the Zhang–Li torque, and the keys for spin transport in its place."""
    case = METAL | box(sizes, cells) | {"regions.metal.where": "8 nm < x < 12 nm", "regions.metal.resistivity": 2e-8}
    case |= {"current.contacts": ["x <= 0", "x >= 16 nm"], "current.voltage": "1 mV", "field.applied": [0, "0.2 T", 0]}
    case |= {1: {"mesh.cross_section": 1e-15}, 2: {"mesh.thickness": "30 nm"}, 3: {}}[len(sizes)]
    twist = "0.2" if len(sizes) == 1 else "0.2*cos(y/(20 nm))"
    case["initial.u"] = ["if(x < 10 nm, 0, 1)", twist, "if(x < 10 nm, 1, 0)"]
    return case, SPINS | {"regions.metal.spin_diffusion_length": "300 nm"}


def hall_bar(sizes: list[int], cells: list[int]) -> tuple[dict, dict]:
    """With `[spin_orbit]`, and the same."""
    case = METAL | box(sizes, cells) | {"regions.metal.where": "z < 3 nm", "spin_orbit.spin_hall_angle": 0.1}
    case |= {"current.contacts": ["x <= 0", f"x >= {sizes[0]} nm"], "current.total": sizes[1] * 4e-6}
    case |= {"material.anisotropy": 5e5, "material.axis": [0, 0, 1], "initial.u": ["0.5*cos(x/(20 nm))", 0.1, 1]}
    metal = {"regions.metal.spin_diffusion_length": "1.5 nm", "regions.metal.spin_hall_angle": 0.1}
    return case, SPINS | metal | {"spin_orbit": None}


STACKS = {
    "a spin valve, 64": valve([16], [64]),
    "a spin valve, 32 × 128": valve([16, 256], [32, 128]),
    "a spin valve, 32 × 16 × 16": valve([16, 48, 48], [32, 16, 16]),
    "a Hall bar, 20 × 10 × 8": hall_bar([60, 30, 4], [20, 10, 8]),
    "a Hall bar, 64 × 32 × 8": hall_bar([192, 96, 4], [64, 32, 8]),
}


def spin_transport() -> None:
    """Against the same stack with the torques that it replaces."""
    heading("cells", "ms of a step without", "with spin transport, over that")
    for name, (case, spins) in STACKS.items():
        plain, with_spins = best_times(llb.load_case(case), llb.load_case(case, spins))
        row(name, plain, with_spins / plain)


def oersted_field() -> None:
    """It is found once for a stage."""
    heading("cells", "seconds of set-up without", "and with it")
    case, _ = STACKS["a Hall bar, 64 × 32 × 8"]
    seconds = []
    for is_on in (True, False, True):  # the first fills the caches
        began = time.perf_counter()
        llb.load_model(case | {"field.oersted": is_on})
        seconds.append(time.perf_counter() - began)
    row("64 × 32 × 8", *seconds[1:])


def periodic_stray_field() -> None:
    """One evaluation, against the open method on the same cells."""
    heading("cells", "periodic along", "ms of the open field", "periodic over open")
    film = box([384, 384], [128, 128]) | {"mesh.thickness": "3 nm"}
    holed = film | {"regions.hole.where": "(x - 192 nm)^2 + (y - 192 nm)^2 < (60 nm)^2", "regions.hole.magnetic": False}
    bodies = {"128²": film, "128², with a hole": holed, "64 × 32 × 3": box([192, 96, 9], [64, 32, 3])}
    for name, body in (bodies | {"24³": box([72] * 3, [24] * 3)}).items():
        case = MAGNET | body | {"field.demagnetising": True, "initial.u": ["cos(x/(20 nm))", 0.1, 1]}
        free = _milliseconds(case)
        for axes in ("x", "xy", "xyz")[: len(body["mesh.cells"])]:
            row(name, axes, free, _milliseconds(case | {"mesh.periodic": axes}) / free)


def _milliseconds(case: dict) -> float:
    model, state = llb.load_model(case)
    return 1000 * min(timeit.repeat(lambda: model.stray.load(state.u), number=1, repeat=30))


if __name__ == "__main__":
    main(__doc__, spin_transport, oersted_field, periodic_stray_field)
