"""Problems A and B, and the command line and timing loop that the peers share."""

import argparse
import json
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

TOLERANCE = 1e-10
COMPILER_FLAGS = ["-O3", "-march=native", "-ffast-math"]


@dataclass(frozen=True)
class Coefficients:
    """The defaults are those of the paper's Simulation 1."""

    gamma: float = 2.2e5
    alpha: float = 1e5
    sigma: float = 1.3e-6
    kappa: float = 1.0
    mu: float = 1e-6
    lam: float = 1e-3
    beta1: float = 0.1
    beta2: float = -0.01
    axis: tuple[float, ...] = (0.0, 1.0, 0.0)
    step: float = 1e-6


@dataclass(frozen=True)
class Problem:
    """On [-0.5, 0.5]^dimension; `start` maps coordinates, one row each, to components."""

    dimension: int
    degree: int
    cells: int
    current: tuple[float, ...]
    start: Callable[[np.ndarray], np.ndarray]


def bubble(x: np.ndarray) -> np.ndarray:
    rho = np.hypot(x[0], x[1])
    a = (1 - 2 * rho) ** 4
    return np.array([2 * x[0] * a, 2 * x[1] * a, (a**2 - rho**2) / (a**2 + rho**2)])


def waves(x: np.ndarray) -> np.ndarray:
    return np.array([np.cos(np.pi * x[0]), np.sin(np.pi * x[1]), np.cos(2 * np.pi * x[2])])


PROBLEMS = {"A": Problem(2, 1, 128, (1e4, 0.0), bubble), "B": Problem(3, 2, 12, (1e4, 0.0, 0.0), waves)}


class Extrapolation:
    """Predicts the next step's values from those of up to three steps before it."""

    def __init__(self) -> None:
        self.history: list[np.ndarray] = []

    def after(self, latest: np.ndarray) -> np.ndarray:
        self.history = [latest.copy(), *self.history[:2]]
        weights = [(1,), (2, -1), (3, -3, 1)][len(self.history) - 1]
        return np.dot(weights, self.history)


def parse_arguments(variants: Iterable[str], shortlist: Sequence[str]) -> tuple[Problem, int, int, list[str]]:
    """The problem, its cells along an edge, the steps and the variants to run."""
    parser = argparse.ArgumentParser(description="Time a peer; print one JSON line for each variant.")
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("--steps", type=int, required=True, help="the first is not timed")
    parser.add_argument("--cells", type=int, help="along an edge (default: 128 for A, 12 for B)")
    parser.add_argument("--variant", action="append", choices=list(variants), help=f"default: {', '.join(shortlist)}")
    given = parser.parse_args()
    problem = PROBLEMS[given.problem]
    if given.steps < 2:
        parser.error("--steps must be at least 2, since the first step is not timed")
    if given.cells is not None and given.cells < 1:
        parser.error("--cells must be at least 1")
    return problem, given.cells or problem.cells, given.steps, given.variant or list(shortlist)


def time_steps(advance: Callable[[], int], steps: int) -> dict[str, float]:
    """Medians over all steps but the first; `advance` takes one and returns its iterations."""
    advance()
    seconds, iterations = [], []
    for _ in range(steps - 1):
        began = time.perf_counter()
        iterations.append(advance())
        seconds.append(time.perf_counter() - began)
    return {"seconds_per_step": statistics.median(seconds), "iterations": statistics.median(iterations)}


def diagnostics(c: Coefficients, l2: float, h1: float, quartic: float, axial: float) -> dict[str, float]:
    """From the integrals of |u|², |∇u|², |u|⁴ and (e·u)²."""
    energy = (c.sigma * h1 + c.kappa * (c.mu * l2 + quartic / 2) + c.lam * axial) / 2
    return {"energy": energy, "norm_l2": l2**0.5, "seminorm_h1": h1**0.5}


def report(**fields: object) -> None:
    print(json.dumps(fields, allow_nan=False), flush=True)
