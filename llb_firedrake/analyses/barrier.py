"""The minimum energy path between two minima, and the barrier at its saddle."""

import math
from enum import IntEnum
from functools import cached_property

import firedrake as fd
import numpy as np

from ..case.units import BOLTZMANN
from ..errors import InputError, SolverError
from ..model import History, Model
from ..model.history import Record
from ..model.means import vector_columns
from ..parallel import maxima, sums
from ..physics.nodal import Nodal, lengths, ratios, set_vectors, times, vectors
from ..solvers.methods import Work
from .base import Description, Products, Shape
from .climbing import Climber
from .relax import Relax
from .string import Path, between, distances, joined, slide
from .summit import Summit, summit
from .terrain import Terrain

COLUMNS = ("barrier", "barrier_back", "barrier_si", "barrier_back_si", "barrier_joules", "barrier_over_kt")
PATH = "path"  # the field of the state that holds all the images
ITERATIONS = 20  # of the string, in one unit of work
SAME = 0.02  # of max|u|. Two states that differ by less at every node are one
ROUGHLY_STILL = 1e-2  # of the path's height, by which an image's energy changes in a unit of work
STILL = 2e-4
ABOVE_THE_SADDLE = 2e-3  # of the barrier. An image that stays so much higher lies on another saddle
ABOVE_THE_PATH = 0.1  # of its height. No pass is higher than a path, so a climb that gets so high has gone astray
UNRESOLVED = 0.8  # of max|u|. If u changes by more within a cell, the cells have shaped the saddle
MOST_CLIMBS = 12


class Phase(IntEnum):
    """What the next unit of work does."""

    RELAX_START = 0
    RELAX_END = 1
    FIND_THE_TOP = 2
    CLIMB = 3
    SETTLE = 4  # the path on both sides of the saddle
    DONE = 5


class Barrier(Relax):
    """Once the ends have relaxed, u is the highest image, and at last the saddle."""

    method = "the string method"
    may_be_nan = (*Relax.may_be_nan, *COLUMNS)

    def __init__(self, model: Model, history: History, time_before: float = 0.0) -> None:
        assert model.case.barrier
        self._count = model.case.barrier.images
        if PATH not in history.present:
            components = model.discretisation.unknowns * self._count
            space = fd.VectorFunctionSpace(model.discretisation.mesh, "CG", model.case.degree, dim=components)
            history.add_field(PATH, space)
        super().__init__(model, history)
        self._kept_terrain: Terrain | None = None
        for counter in ("phase", "top", "climbs", "path_iterations"):
            history.progress.setdefault(counter, 0)

    @property
    def finished(self) -> bool:
        return self.history.progress["phase"] == Phase.DONE

    def advance(self) -> Work:
        self.return_to_present()
        progress = self.history.progress
        phase = Phase(progress["phase"])
        if phase <= Phase.RELAX_END and progress["equilibria"] == phase:
            return self.descend()
        if progress["path_iterations"] >= self._settings.iterations or progress["climbs"] > MOST_CLIMBS:
            raise SolverError(self._why_unfinished(phase))

        self._new.assign(self.history.present)
        stored = self._new[PATH].dat.data.reshape(-1, self._count, 3).swapaxes(0, 1)
        path = stored.copy()
        tasks = (self._keep_start, self._join_ends, self._find_the_top, self._climb, self._settle)
        iterations = tasks[phase](path)
        progress["path_iterations"] += iterations
        stored[:] = path
        set_vectors(self._new.u, path[progress["top"]])
        self.history.push(self._new)
        return Work(0, iterations)

    def columns(self, row: dict[str, float]) -> dict[str, float]:
        case = self.model.case
        energies = [image["energy"] for image in self.history.records.get(PATH, [])] or [math.nan]
        top = energies[self.history.progress["top"]] if self.finished else math.nan
        barrier, back = top - energies[0], top - energies[-1]
        measures = self.history.measures
        columns = {
            "torque": super().columns(row)["torque"],
            "lowest_curvature": measures.get("lowest_curvature", math.nan),
        }
        if not case.material:
            return columns | {"barrier": barrier, "barrier_back": back}
        columns |= {"barrier_si": self._unit_of_energy * barrier, "barrier_back_si": self._unit_of_energy * back}
        if depth := case.true_depth(self.model.facts.dimension):
            columns["barrier_joules"] = columns["barrier_si"] * depth
        if self._thermal_energy:
            columns["barrier_over_kt"] = barrier / self._thermal_energy
        return columns

    @classmethod
    def describe(cls, model: Model, size: float) -> Description:
        assert model.case.barrier
        return Description({"path": f"{model.case.barrier.images} images"})

    # The units of work. Each changes the path in place, and gives its count of iterations.

    def _keep_start(self, path: Path) -> int:
        """The other end takes its turn as u."""
        path[0] = vectors(self.history.present.u)
        path[-1] = vectors(self.history.present["to"])
        path[-1, self.model.frozen] = path[0, self.model.frozen]
        self.history.measures = {}
        self.history.progress |= {"phase": Phase.RELAX_END, "top": self._count - 1}
        return 0

    def _join_ends(self, path: Path) -> int:
        present = self.history.present
        start, end = path[0].copy(), vectors(present.u).copy()
        path[-1] = end
        terrain = self._terrain(path)
        if terrain.largest(end - start) <= max(SAME * terrain.size, 1e-6):
            raise InputError(
                "barrier.to: it relaxes to the same state as the start, so there is no barrier between them. At least "
                "one of the two is no minimum at this field and temperature; the table's last row has that state"
            )
        if "via" in present:
            via = vectors(present["via"])
            length = (lengths(start) + lengths(end)) / 2
            via = times(ratios(length, lengths(via), lengths(via) > 0, elsewhere=0.0), via)
            via = np.where(lengths(via)[:, None] > 0, via, self.model.length.retracted(start + end) / 2)
            via = self.model.length.retracted(via)
            via[self.model.frozen] = start[self.model.frozen]
            middle = self._count // 2
            path[: middle + 1] = joined(terrain, start, via, middle + 1)
            path[middle:] = joined(terrain, via, end, self._count - middle)
        else:
            path[:] = joined(terrain, start, end, self._count)
        self.history.measures = {}
        self.history.progress |= {"phase": Phase.FIND_THE_TOP, "top": self._count // 2}
        return 0

    def _find_the_top(self, path: Path) -> int:
        energies, change = self._slide(path, [])
        if change < ROUGHLY_STILL:
            self._start_climb(path, energies, self._summit(path))
        else:
            self.history.progress["top"] = 1 + int(energies[1:-1].argmax())
        return ITERATIONS

    def _climb(self, path: Path) -> int:
        terrain = self._terrain(path)
        top = self.history.progress["top"]
        measures = self.history.measures
        climber = Climber(terrain, caution=self.history.progress["climbs"])
        climb = climber.climb(path[top].copy(), path[top + 1] - path[top - 1])
        path[top] = climb.u
        floor = max(terrain.energy(path[0]), terrain.energy(path[-1])) + self._least_barrier(path)
        if not floor < terrain.energy(climb.u) <= measures["ceiling"]:
            path[top] = between(terrain, path[top - 1], path[top + 1], 0.5)
            self.history.progress["phase"] = Phase.FIND_THE_TOP
        elif not math.isnan(climb.curvature):
            measures["saddle_curvature"] = climb.curvature
            self.history.progress["phase"] = Phase.SETTLE
        return climb.iterations

    def _settle(self, path: Path) -> int:
        """The saddle counts if no image is higher, and if a climb from any higher point between them ends no higher."""
        top = self.history.progress["top"]
        energies, change = self._slide(path, [top])
        if change > STILL:
            return ITERATIONS
        barrier = energies[top] - max(energies[0], energies[-1])
        margin = ABOVE_THE_SADDLE * barrier
        is_highest = barrier > self._least_barrier(path) and energies.max() <= energies[top] + margin
        if not is_highest or energies[top] > self.history.measures.get("earlier_saddle", -math.inf) + margin:
            highest = self._summit(path)
            if not is_highest or highest.energy > energies[top] + margin:
                self._start_climb(path, energies, highest)
                self.history.measures |= {"earlier_saddle": float(energies[top])} if is_highest else {}
                return ITERATIONS
        self._judge_the_mesh(self._terrain(path).size)
        rows = self._rows(path, energies)
        self.history.records[PATH] = rows
        self.history.measures = {"lowest_curvature": self.history.measures["saddle_curvature"]}
        self.history.progress["phase"] = Phase.DONE
        self.products = Products({PATH: rows}, [Shape(PATH, n, {"u": image}) for n, image in enumerate(path)])
        return ITERATIONS

    # Their parts.

    def _terrain(self, path: Path) -> Terrain:
        if self._kept_terrain is None:
            size = maxima(self.model.comm, lengths(path[[0, -1]]).max(initial=0.0))
            self._kept_terrain = Terrain(self._landscape, size)
        return self._kept_terrain

    def _slide(self, path: Path, pinned: list[int]) -> tuple[np.ndarray, float]:
        """The energies afterwards, and their largest change over the path's height. A path that swings is slowed."""
        terrain = self._terrain(path)
        measures = self.history.measures
        stride = measures.get("stride", 1.0)
        before = np.array([terrain.energy(image) for image in path])
        for _ in range(ITERATIONS):
            slide(terrain, path, stride, pinned)
        energies = np.array([terrain.energy(image) for image in path])
        change = float(abs(energies - before).max() / max(np.ptp(energies), self._least_barrier(path)))
        total = float(energies.sum())
        is_stuck = change > 0.9 * measures.get("change", math.inf) and total > measures.get("lowest_total", math.inf)
        measures |= {"stride": stride / 2 if is_stuck else stride, "change": change}
        measures["lowest_total"] = min(total, measures.get("lowest_total", math.inf))
        return energies, change

    def _least_barrier(self, path: Path) -> float:
        """What the torque that counts as none could do."""
        terrain = self._terrain(path)
        return self._landscape.tolerance * terrain.mass * terrain.distance(path[0], path[-1])

    def _summit(self, path: Path) -> Summit:
        return summit(self._terrain(path), path, self.history.measures.get("stride", 1.0))

    def _start_climb(self, path: Path, energies: np.ndarray, highest: Summit) -> None:
        """From the highest point. If that is an end, the saddle lies between it and its neighbour."""
        terrain = self._terrain(path)
        top = 1 + int(energies[1:-1].argmax())
        if highest.energy > energies[top]:
            top = highest.place
            path[top] = highest.u
        end = 0 if energies[0] >= energies[-1] else self._count - 1
        floor = energies[end] + self._least_barrier(path)
        if terrain.energy(path[top]) <= floor:
            top = 1 if end == 0 else end - 1
            trials = [between(terrain, path[end], path[top], 0.7**n) for n in range(1, 15)]
            heights = [terrain.energy(trial) for trial in trials]
            if max(heights) <= floor:
                raise InputError(
                    "barrier: the energy does not rise on the way between the two states, so they differ only along a "
                    "free direction, or one of them is hardly stable. If a small barrier is expected, lower "
                    "relax.torque and raise barrier.images"
                )
            path[top] = trials[int(np.argmax(heights))]
        energy = terrain.energy(path[top])
        self.history.measures = {"ceiling": float(energy + ABOVE_THE_PATH * (energy - energies.min()))}
        self.history.progress |= {"phase": Phase.CLIMB, "top": top, "climbs": self.history.progress["climbs"] + 1}

    def _rows(self, path: Path, energies: np.ndarray) -> list[Record]:
        terrain = self._terrain(path)
        model = self.model
        mean_weights = model.mean_weights()
        rows = []
        for n, distance in enumerate(distances(terrain, path)):
            row = {"image": n, "distance": float(distance), "energy": float(energies[n])}
            if model.case.material:
                row["energy_si"] = self._unit_of_energy * row["energy"]
            for pattern, weights in mean_weights.items():
                row |= vector_columns(f"{pattern}_mean", sums(model.comm, weights @ path[n]))
            row["norm_min"] = self._shortest(path[n])
            rows.append(row | {"torque": terrain.torque(terrain.slope(path[n]))})
        return rows

    def _judge_the_mesh(self, size: float) -> None:
        """By the saddle, which is the present u."""
        model = self.model
        if model.case.grains or not model.coefficients.largest(lambda c: c.sigma):
            return
        discretisation = model.discretisation
        is_magnetic = np.isin(discretisation.regions.number[: discretisation.owned_cells], model.coefficients.magnets)
        cells = self.history.present.u.dat.data_ro_with_halos[discretisation.cell_nodes[np.flatnonzero(is_magnetic)]]
        cells = cells[..., :3]  # sublattice a, which every magnet has
        jump = np.linalg.norm(cells[:, :, None] - cells[:, None], axis=-1).max(initial=0.0)
        if maxima(model.comm, jump) > UNRESOLVED * size * model.case.degree:
            model.notes.warn(
                "at the saddle u turns within a single cell, as in a skyrmion's collapse or a Bloch point. So the "
                "barrier depends on the size of the cells: try a finer mesh, and state the size with the result"
            )

    def _shortest(self, u: Nodal) -> float:
        return -maxima(self.model.comm, -lengths(u)[self.model.masses > 0].min(initial=np.inf))

    @property
    def _unit_of_energy(self) -> float:
        assert self.model.case.material
        return self.model.case.material.energy_scale

    @cached_property
    def _thermal_energy(self) -> float | None:
        """kB T in the unit of `energy`, if the magnets have one temperature and a known volume."""
        model = self.model
        depth = model.case.true_depth(model.facts.dimension)
        if not (model.case.temperature and depth):
            return None
        T = model.temperatures(self.history.present)[model.coefficients.magnetic_sites()]
        hottest, coldest = maxima(model.comm, [T.max(initial=-np.inf), -T.min(initial=np.inf)]) * [1, -1]
        if hottest > coldest * (1 + 1e-6):
            return None
        return BOLTZMANN * float(hottest) / (self._unit_of_energy * depth)

    def _why_unfinished(self, phase: Phase) -> str:
        progress = self.history.progress
        if progress["climbs"] > MOST_CLIMBS:
            return (
                f"the path does not converge: {MOST_CLIMBS} times, a climb has missed its highest saddle. "
                "Raise barrier.images, or lead the path with barrier.via"
            )
        what = "its highest image has reached no saddle" if phase == Phase.CLIMB else "its images still move"
        return (
            f"the path does not converge: after relax.iterations = {self._settings.iterations}, {what}. Raise that, "
            "or barrier.images, or lead the path with barrier.via"
        )
