"""Writes a simulation's results as they fall due, in an order that survives a kill at any moment."""

import json
import platform
import statistics
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from importlib import metadata

import numpy as np
from firedrake.petsc import PETSc

from .. import __version__
from ..analyses import analysis_for
from ..analyses.base import Cadence, Products
from ..case import Output
from ..parallel import just_root, on_root
from ..physics.own_terms import OwnTerms
from ..storage import products
from ..storage.checkpoints import Checkpoint, Header, write_checkpoint
from ..storage.durable import write_whole
from ..storage.fields import cut_snapshots, write_snapshot, write_vtu
from ..storage.folder import CASE_HEADING, Folder
from ..storage.table import append_row, cut_table, flush_table
from . import memory
from .column_units import units
from .simulation import Simulation

PHASES = ("setup", "solve", "diagnostics", "fields", "checkpoints")  # that are timed


class Recorder:
    """The table, the snapshots, the checkpoints and the summary of one run. `setup` is the time that starting took."""

    def __init__(
        self,
        folder: Folder,
        simulation: Simulation,
        checkpoint: Checkpoint | None,
        setup: float,
        inputs: dict[str, str],
    ) -> None:
        self._inputs = inputs  # the digests of the files that the run has read
        self._path = folder.path
        self._simulation = simulation
        self._comm = simulation.model.comm
        self._case_text = simulation.case.to_toml()
        header = checkpoint.header if checkpoint else {}
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self.seconds |= header.get("seconds", {})
        self.seconds["setup"] += setup
        self.longest = dict.fromkeys(self.seconds, 0.0)
        self._step_seconds: deque[float] = deque(maxlen=10_000)
        self._saved_step = header.get("step")
        self._saved_at = time.monotonic()
        self._next_look = 0  # the step at which to look at the clock
        self._earlier_rate = header.get("seconds_per_step")
        # The last step that each record holds in its own right, rather than as the run's last step.
        self._regular = dict(header.get("regular", {"diagnostics": -1, "fields": -1}))
        self._units: dict[str, str] = header.get("units", {})
        self._versions = {name: metadata.version(name) for name in ("firedrake", "numpy", "mpi4py")} | {
            "llb": __version__,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "python": platform.python_version(),
        }

        def prepare() -> None:
            if checkpoint:
                folder.remove_unfinished()
                cut_snapshots(self._path, self._regular["fields"])
                if cut_table(self._path, self._regular["diagnostics"]) < self._regular["diagnostics"]:
                    simulation.notes.warn("diagnostics.csv was cut or removed before resuming, and lacks earlier rows")
            else:
                folder.clear()
            write_whole(self._path / "case.toml", CASE_HEADING + _remarks(simulation.model.own) + self._case_text)

        self._note_units(simulation.measure())
        on_root(self._comm, prepare)
        self.write_summary("running")

    @property
    def _output(self) -> Output:
        return self._simulation.model.case.output

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        """Counts the time within it towards one of the phases."""
        began = time.perf_counter()
        yield
        took = time.perf_counter() - began
        if phase == "solve" and self.longest[phase]:  # the first step pays for setting up
            self._step_seconds.append(took)
        self.seconds[phase] += took
        self.longest[phase] = max(self.longest[phase], took)

    @property
    def seconds_to_go_on(self) -> float:
        """Ample time for one more step, then for saving and leaving."""
        step = sum(self.longest[phase] for phase in ("solve", "diagnostics", "fields"))
        # Until one has been timed, allow a checkpoint a second for 100,000 unknowns on a rank.
        checkpoint = self.longest["checkpoints"] or self._simulation.model.discretisation.owned_nodes * 3e-5
        return 2 * step + 2 * checkpoint + 1

    def record(self) -> None:
        """Write what is due at the present step."""
        simulation = self._simulation
        output = self._output

        def write_row() -> None:
            row = simulation.measure()
            just_root(self._comm, lambda: append_row(self._path, row))
            if simulation.stage_is_over:
                self._note_units(row)

        def write_fields() -> None:
            fields = simulation.diagnostics.fields()
            as_one_file = output.fields_format == "vtkhdf"
            discretisation = simulation.model.discretisation
            is_magnetic = self._is_magnetic
            write_snapshot(self._path, discretisation, fields, is_magnetic, simulation.step, simulation.t, as_one_file)

        if made := simulation.analysis.products:
            with self.timing("fields"):
                self._write_products(made)
            simulation.analysis.products = None
        rows = Cadence(output.diagnostics_every, output.diagnostics_interval)
        self._write_if_due("diagnostics", simulation.analysis.row_is_due(simulation.step, rows), write_row)
        if output.fields_every:
            snapshots = Cadence(output.fields_every, output.fields_interval)
            self._write_if_due("fields", simulation.analysis.snapshot_is_due(simulation.step, snapshots), write_fields)

    @property
    def _is_magnetic(self) -> np.ndarray:
        return np.array([region.magnetic for region in self._simulation.case.regions])

    def _write_products(self, made: Products) -> None:
        """The shapes come first, so that a table never has a row without its shape."""
        simulation = self._simulation
        model = simulation.model
        stem_of = partial(products.stem_of, simulation.case, simulation.position.stage)
        files: dict[str, dict[int, str]] = {}
        for table, row, fields in made.shapes:
            at_sites: dict[str, np.ndarray] = {}
            for name, values in fields.items():
                at_sites |= model.at_sites(name, values)
            stem = products.piece_stem(stem_of(table), row)
            file = write_vtu(self._path, stem, model.discretisation, at_sites, self._is_magnetic)
            files.setdefault(table, {})[row] = file

        def write_lists() -> None:
            for table, members in files.items():
                products.add_members(self._path, stem_of(table), members)
            for table, rows in made.tables.items():
                products.write_rows(self._path, stem_of(table), rows)

        just_root(self._comm, write_lists)

    def _note_units(self, columns: Iterable[str]) -> None:
        model = self._simulation.model
        if model.case.material:
            self._units |= units(model.facts.dimension, columns, has_grains=not model.structure.is_continuum)

    def _write_if_due(self, record: str, is_due: bool, write: Callable[[], None]) -> None:
        """The start and the end of each stage are written in any case."""
        simulation = self._simulation
        step = simulation.step
        is_between_stages = simulation.stage_is_over and not simulation.finished
        regular = is_due or step == 0 or is_between_stages
        if (regular or simulation.finished) and step > self._regular[record]:
            with self.timing(record):
                write()
            if regular:
                self._regular[record] = step

    def checkpoint_due(self) -> bool:
        """By the steps or by the clock. Collective."""
        if self._output.checkpoint_every:
            return self._simulation.step % self._output.checkpoint_every == 0
        if self._simulation.step < self._next_look:
            return False
        # Rank 0's clock decides. Asking it costs a broadcast, so quick steps do not all ask.
        left = self._output.checkpoint_seconds - (time.monotonic() - self._saved_at)
        last_step = self._step_seconds[-1] if self._step_seconds else 1.0
        steps = int(min(left, 1.0) / max(last_step, 1e-4))
        is_due, self._next_look = self._comm.bcast((left <= 0, self._simulation.step + min(steps, 20)))
        return is_due

    def save(self, status: str, message: str = "") -> None:
        """A checkpoint, unless this step has one, and then the summary."""
        simulation = self._simulation
        step = simulation.step
        if step != self._saved_step:
            with self.timing("checkpoints"):
                on_root(self._comm, lambda: flush_table(self._path))
                functions, numbers = simulation.state()
                header = numbers | {
                    "step": step,
                    "t": simulation.t,
                    "finished": simulation.finished,
                    "case": self._case_text,
                    "dimension": simulation.model.facts.dimension,
                    "mesh_sha256": simulation.mesh_digest,
                    "inputs": self._inputs,
                    "own_terms": simulation.model.own.names,
                    "units": self._units,
                    "regular": self._regular,
                    "warnings": simulation.notes.warnings,
                    "seconds": self.seconds,
                    "seconds_per_step": self._seconds_per_step(),
                }
                write_checkpoint(self._path, self._comm, functions, header, self._output.checkpoints_kept)
            self._saved_step = step
            self._saved_at = time.monotonic()
        self.write_summary(status, message)

    def _seconds_per_step(self) -> float | None:
        return statistics.median(self._step_seconds) if self._step_seconds else self._earlier_rate

    def write_summary(self, status: str, message: str = "") -> None:
        """`summary.json`."""
        simulation = self._simulation
        model = simulation.model
        peaks = memory.peaks(self._comm)
        summary: Header = {
            "program": "llb",
            "status": status,
            "message": message,
            "warnings": simulation.notes.warnings,
            "steps": simulation.step,
            "t": simulation.t,
            "dofs": model.discretisation.space.dim(),
            "ranks": self._comm.size,
            **simulation.analysis.summary(),
            "assembly": " and ".join(sorted(model.discretisation.assembled_by)),
            "own_terms": model.own.names,
            "seconds_per_step": self._seconds_per_step(),
            "seconds": self.seconds,
            "peak_memory_bytes": sum(peaks),
            "peak_memory_bytes_by_rank": peaks,
            "mesh": asdict(model.facts),
            "inputs": self._inputs,
            "start_max": simulation.start_size,
            "units": self._units,
            "versions": self._versions,
        }
        analyses = map(analysis_for, simulation.case.stages)
        if shown := {name: unit for analysis in analyses for name, unit in analysis.shown.items()}:
            summary["shown_columns"] = shown
        if model.stray:
            summary["stray_field"] = model.stray.method
        on_root(self._comm, lambda: write_whole(self._path / "summary.json", json.dumps(summary, indent=1) + "\n"))


def _remarks(own: OwnTerms) -> str:
    """For the head of a stored case, which cannot hold what a script has added."""
    remarks = ""
    if terms := [*sorted(own.energies), *sorted(own.torques)]:
        remarks += f"# A script added terms that are not here: {', '.join(terms)}.\n"
    if own.scheme:
        remarks += f"# The steps were those of a script's scheme {own.scheme.__name__}, and not of scheme.name.\n"
    return remarks
