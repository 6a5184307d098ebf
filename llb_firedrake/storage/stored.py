"""A run's results, as the Python API hands them out."""

import json
import tomllib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..caches import safe_caches
from ..case import Case, load_case
from ..errors import InputError, LLBError
from ..parallel import Notes, on_root
from .checkpoints import Checkpoint, list_checkpoints, newest_checkpoint, open_checkpoint
from .products import read_rows
from .table import read_table


class Run:
    """The results in a folder. Each part is read when first asked for; only `field` needs Firedrake."""

    def __init__(self, folder: Path, comm: Any = None) -> None:
        self.folder, self._comm = folder, comm
        self._first_ids: Any = None

    @cached_property
    def summary(self) -> dict[str, Any]:
        try:
            return json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {self.folder / 'summary.json'}: {error}") from None

    @property
    def status(self) -> str:
        """`finished`, `stopped` or `failed`; `running` also for a run that was killed."""
        return self.summary["status"]

    @cached_property
    def case(self) -> Case:
        return load_case(self.folder / "case.toml")

    @cached_property
    def table(self) -> dict[str, np.ndarray]:
        """The columns of `diagnostics.csv`."""
        return read_table(self.folder)

    def other_table(self, name: str) -> dict[str, np.ndarray]:
        """The columns of a table that an analysis has written: "modes", "response", "path", or "modes-STAGE"."""
        table = read_rows(self.folder, name)
        if table is None:
            raise InputError(f"{self.folder} has no {name}.csv")
        return table

    def to_pandas(self) -> Any:
        """`table` as a DataFrame, with the columns' units in `attrs["units"]`."""
        frame = data_frame(self.table)
        frame.attrs["units"] = {name: unit for name, unit in self.summary["units"].items() if name in self.table}
        return frame

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    @property
    def checkpoint_steps(self) -> list[int]:
        return list(list_checkpoints(self.folder))

    def field(self, step: int | None = None) -> Any:
        """u as a Firedrake function, from the newest checkpoint or that of a step. All ranks must call it.

        The fields of one `Run` share a mesh, so they can be subtracted.
        """
        with safe_caches(self._comm):
            import firedrake as fd

        comm = self._comm or fd.COMM_WORLD
        if step is None:
            checkpoint = newest_checkpoint(self.folder, comm, Notes(comm))
        else:
            checkpoint = self._checkpoint_of(step, comm)
        if checkpoint is None:
            raise InputError(f"{self.folder} has no checkpoint yet")
        u, ids = checkpoint.load(comm, "mesh", ["u", "node_ids"])
        if self._first_ids is None:
            self._first_ids, self._space = ids, u.function_space()
        return _renumbered(u, ids, fd.Function(self._space, name="u"), self._first_ids)

    def _checkpoint_of(self, step: int, comm: Any) -> Checkpoint:
        paths = on_root(comm, lambda: list_checkpoints(self.folder))
        if step not in paths:
            raise InputError(f"{self.folder} has no checkpoint of step {step}, only of {list(paths)}")
        if not (checkpoint := open_checkpoint(paths[step], comm)):
            raise InputError(f"{paths[step]} is damaged")
        return checkpoint


def data_frame(table: dict[str, np.ndarray]) -> Any:
    try:
        import pandas
    except ImportError:
        raise LLBError("this needs pandas: pip install 'llb-firedrake[pandas]', or pip install pandas") from None
    return pandas.DataFrame(table)


def _renumbered(source: Any, source_ids: Any, target: Any, target_ids: Any) -> Any:
    """Each restart numbers the nodes anew, but they keep their ids."""
    from firedrake.petsc import PETSc

    def scatter(ids: Any, vector: Any) -> Any:
        places = PETSc.IS().createBlock(vector.block_size, ids.dat.data_ro.astype(PETSc.IntType), comm=vector.comm)
        return PETSc.Scatter().create(by_id, places, vector, None)

    with source.dat.vec_ro as old, target.dat.vec_wo as new:
        by_id = old.duplicate()
        scatter(source_ids, old).scatter(old, by_id, mode=PETSc.ScatterMode.REVERSE)
        scatter(target_ids, new).scatter(by_id, new)
    return target


def load_run(folder: str | Path, *, comm: Any = None) -> Run:
    """Open the results that `llb run` wrote to a folder, finished or not."""
    folder = Path(folder)
    if not (folder / "summary.json").is_file() and not list_checkpoints(folder):
        raise InputError(f"{folder} holds no run of llb")
    return Run(folder, comm)


def stored_case(checkpoint: Checkpoint) -> Case:
    return load_case(tomllib.loads(checkpoint.header["case"]))
