"""Print a strong or weak scaling table of finished runs: python3 scaling_table.py DIR DIR ..."""

import csv
import json
import sys
from pathlib import Path
from statistics import mean
from typing import NamedTuple

HEADER = "ranks unknowns unknowns/rank seconds/step speed-up efficiency linear/step nonlinear/step peak_MB"


class Timing(NamedTuple):
    ranks: int
    dofs: int
    seconds: float
    linear: float
    nonlinear: float
    memory: int


def read(folder: Path) -> Timing:
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    if summary["status"] != "finished":
        raise ValueError(f"it is {summary['status']} at step {summary['steps']}")
    with (folder / "diagnostics.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if int(row["step"]) > 1]
    if not rows or not summary["seconds_per_step"]:
        raise ValueError("the first step is not timed, and it has no other; raise time.end")
    linear, nonlinear = (mean(float(row[f"{k}_iterations"]) for row in rows) for k in ("linear", "nonlinear"))
    seconds, memory = summary["seconds_per_step"], summary["peak_memory_bytes"]
    return Timing(summary["ranks"], summary["dofs"], seconds, linear, nonlinear, memory)


def table_row(run: Timing, first: Timing) -> str:
    # In unknowns a second, which suits both kinds of scaling, and meshes that grow only roughly as the ranks.
    speed_up = (run.dofs / run.seconds) / (first.dofs / first.seconds)
    efficiency = speed_up * first.ranks / run.ranks
    return (
        f"{run.ranks} {run.dofs} {run.dofs // run.ranks} {run.seconds:.4g} {speed_up:.2f} "
        f"{efficiency:.0%} {run.linear:.1f} {run.nonlinear:.1f} {run.memory / 1e6:.0f}"
    )


def main() -> int:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    runs, missing = [], []
    for folder in sys.argv[1:]:
        try:
            runs.append(read(Path(folder)))
        except (OSError, ValueError) as error:
            missing.append(f"{folder} is missing from the table: {error}")
    runs.sort()
    rows = [line.split() for line in (HEADER, *(table_row(run, runs[0]) for run in runs))]
    for row in rows:
        print("  ".join(text.rjust(max(len(other[i]) for other in rows)) for i, text in enumerate(row)))
    for line in missing:
        print(line)
    return 2 if missing else 0


if __name__ == "__main__":
    sys.exit(main())
