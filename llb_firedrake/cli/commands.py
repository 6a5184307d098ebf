"""Each subcommand as a few calls."""

import gc
import signal
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from .. import api
from ..case import load_case, shipped_cases
from ..case.loading import load_to_resume, shipped_text
from ..case.messages import suggestion
from ..errors import InputError, SolverError
from ..parallel import Notes, on_root
from ..running.launch import launcher_rank, start_firedrake
from ..running.stopping import Stopper, parse_duration
from ..studies.resuming import require_resumable
from ..studies.scan_plan import end_times, plan_scan
from ..studies.scan_results import Scan, state_of
from .display import Progress, print_columns, print_convergence, print_conversion, print_run, print_scan

if TYPE_CHECKING:
    from ..running.driver import Job

STOPPED = 75  # EX_TEMPFAIL: try again later


def _start(stopper: Stopper | None, petsc: list[str]) -> Any:
    gc.disable()  # what imports make stays for good, so searching it for garbage is wasted
    try:
        comm = start_firedrake(stopper, None, petsc)
    finally:
        gc.freeze()
        gc.enable()
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc would take `| head` for a crash
    return comm


@contextmanager
def _job(options: Namespace, petsc: list[str]) -> Iterator["Job"]:
    wall_time = None if options.wall_time is None else parse_duration(options.wall_time)
    stopper, progress = Stopper(wall_time, began=psutil.Process().create_time()), Progress()
    stopper.listen()  # to the very end, so that a late signal cannot change the exit code
    comm = _start(stopper, petsc)
    from ..running.driver import Job

    try:
        yield Job(comm, stopper, options.resume, options.overwrite, progress if comm.rank == 0 else None)
    finally:
        progress.close()


def _output(options: Namespace, default: str) -> Path:
    return Path(options.output or Path("results", default))


def _stopped(comm: Any, path: Path) -> int:
    if comm.rank == 0:
        print(f"stopped early, with a checkpoint in {path}; go on with --resume")
    return STOPPED


def _run(options: Namespace, petsc: list[str]) -> int:
    path = _output(options, Path(options.case).stem)
    case = load_to_resume(options.case, options.set, path if options.resume else None)
    with _job(options, petsc) as job:
        from ..running.driver import drive

        run = drive(case, path, job)
    on_root(job.comm, lambda: print_run(run))
    return 0 if on_root(job.comm, lambda: run.status) == "finished" else _stopped(job.comm, path)


def _check(options: Namespace, petsc: list[str]) -> int:
    case = load_case(options.case, options.set)
    comm = _start(None, petsc)
    lines = api.check(case)
    if comm.rank == 0:
        print_columns(lines.items())
    return 0


def _converge(options: Namespace, petsc: list[str]) -> int:
    from ..studies.plan import plan_sweep

    path = _output(options, f"{Path(options.case).stem}-sweep")
    case = load_to_resume(options.case, options.set, path if options.resume or options.collect else None)
    plan = plan_sweep(case, options.cells, options.steps, options.step_power, options.against)
    with _job(options, petsc) as job:
        from ..studies.sweep import collect, run_levels

        if not options.collect and not run_levels(plan, path, job, options.level):
            return _stopped(job.comm, path)
    if options.level is None:
        result = collect(plan, path, job.comm)
        if job.comm.rank == 0:
            units = api.Run(path / plan[0].name).summary["units"]
            print_convergence(result, units | {"h": units.get("length"), "time_step": units.get("t")})
    return 0


def _scan(options: Namespace, petsc: list[str]) -> int:
    path = _output(options, f"{Path(options.case).stem}-scan")
    plan = plan_scan(options.case, options.vary, options.set, path if options.resume or options.collect else None)
    if options.list:
        if options.resume:
            require_resumable({path / point.name: point.case for point in plan.points})
        if launcher_rank() == 0:
            states = (state_of(path / point.name, end_times(point.case))[0] for point in plan.points)
            print_columns((f"point {n}", state, plan.points[n].label) for n, state in enumerate(states))
        return 0
    with _job(options, petsc) as job:
        from ..studies.scanning import collect_points, require_begun, run_points

        if options.collect:
            on_root(job.comm, lambda: require_begun(plan, path))
        statuses = [] if options.collect else run_points(plan, path, job, options.ranks_per_point, options.part)
    if not options.part:
        on_root(job.comm, lambda: collect_points(plan, path, Notes(job.comm)))
        on_root(job.comm, lambda: print_scan(Scan(path)))
    if options.collect:
        statuses = on_root(job.comm, lambda: [row["status"] for row in Scan(path).rows])
        if left := len(statuses) - statuses.count("finished") - statuses.count("failed"):
            raise InputError(f"the scan is not complete: {left} point(s) are left; run them with --resume")
    if "stopped" in statuses:
        return _stopped(job.comm, path)
    if failed := statuses.count("failed"):
        raise SolverError(f"{failed} of {len(statuses)} point(s) failed; --resume tries them again")
    return 0


def _convert(options: Namespace, petsc: list[str]) -> int:
    comm = _start(None, petsc)
    from ..storage.converting import convert

    notes = Notes(comm)
    outline = on_root(comm, lambda: convert(Path(options.mesh), Path(options.output), options.overwrite, notes))
    if comm.rank == 0:
        print_conversion(options.output, outline)
    return 0


def _export(options: Namespace, _: list[str]) -> int:
    from ..storage.exchange import export_ovf

    if launcher_rank() == 0:
        default = Path(options.folder, f"ovf-{options.sublattice}" if options.sublattice else "ovf")
        paths = export_ovf(options.folder, options.output or default, options.cells, options.sublattice)
        print(f"{len(paths)} file(s) in {paths[0].parent}")
    return 0


def _paper(options: Namespace, petsc: list[str]) -> int:
    path = _output(options, "paper-quick" if options.quick else "paper")
    with _job(options, petsc) as job:
        from ..reporting import paper_page
        from ..studies.paper import reproduce

        return 0 if reproduce(path, job, options.quick, paper_page) else _stopped(job.comm, path)


def _report(options: Namespace, _: list[str]) -> int:
    if launcher_rank() == 0:
        print(api.report(*options.folders, output=options.output))
    return 0


def _cases(options: Namespace, _: list[str]) -> int:
    texts = {name: shipped_text(path) for name, path in shipped_cases().items()}
    if options.name and options.name not in texts:
        raise InputError(f"{options.name}: no such shipped case; {suggestion(options.name, texts)}")
    if launcher_rank() == 0 and options.name:
        print(texts[options.name], end="")
    elif launcher_rank() == 0:
        print_columns((name, text.splitlines()[0].lstrip("# ")) for name, text in texts.items())
    return 0


COMMANDS = {
    "run": _run,
    "check": _check,
    "converge": _converge,
    "scan": _scan,
    "convert": _convert,
    "export": _export,
    "report": _report,
    "paper": _paper,
    "cases": _cases,
}
