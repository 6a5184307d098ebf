"""The command line: our own arguments, and the PETSc options that may follow them."""

import argparse
import os
import re
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..case import shipped_cases
from ..errors import InputError

PETSC_HELP = "PETSc options may follow, such as -ksp_monitor, -pc_type lu or -options_file FILE."


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _counts(text: str) -> list[int]:
    if not re.fullmatch(r"\s*\d+(\s*,\s*\d+)*\s*", text):
        raise argparse.ArgumentTypeError(f'"{text}" is not a list of whole numbers, such as 4,8,16')
    return [int(part) for part in text.split(",")]


def _part(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)/(\d+)", text)) or int(match[1]) >= int(match[2]):
        raise argparse.ArgumentTypeError(f'"{text}" is no part; those of four jobs are 0/4, 1/4, 2/4 and 3/4')
    return int(match[1]), int(match[2])


def _parser() -> Parser:
    parser = Parser(
        prog="llb",
        description="Solve the Landau-Lifshitz-Bloch equation with spin torques.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"llb {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, meaning: str, case: bool = False, writes: str = "") -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=meaning, description=meaning, epilog=PETSC_HELP if writes else None, allow_abbrev=False
        )
        if case:
            sub.add_argument("case", metavar="CASE", help="a TOML file, or a name from `llb cases`")
            sub.add_argument(
                "--set", action="append", default=[], metavar="KEY=VALUE", help="override a key of the case"
            )
        if writes:
            sub.add_argument("-o", "--output", metavar="DIR", help=f"the output folder (default: results/{writes})")
            mode = sub.add_mutually_exclusive_group()
            mode.add_argument("--resume", action="store_true", help="go on from the newest checkpoint, if there is one")
            mode.add_argument("--overwrite", action="store_true", help="replace the results that llb wrote there")
            sub.add_argument("--wall-time", metavar="H:MM:SS", help="stop with a checkpoint before this time is up")
        return sub

    command("run", "run a case", case=True, writes="CASE")
    command("check", "validate a case, and print its sizes, solver and stability numbers", case=True)
    sweep = command(
        "converge", "measure convergence rates in space, in time or in both", case=True, writes="CASE-sweep"
    )
    sweep.add_argument(
        "--cells",
        type=_counts,
        default=[],
        metavar="N,N,...",
        help="cells along an axis; for a mesh file, 1,2,4 refines it twice",
    )
    sweep.add_argument("--steps", type=_counts, default=[], metavar="N,N,...", help="time steps to the end time")
    sweep.add_argument("--step-power", type=float, default=0.0, metavar="P", help="scale the step as h^P (default: 0)")
    sweep.add_argument(
        "--against",
        choices=["exact", "next"],
        help="the reference (default: [exact] if given, else the next level)",
    )
    part = sweep.add_mutually_exclusive_group()
    part.add_argument("--level", type=int, metavar="I", help="run only this level, counted from 0")
    part.add_argument("--collect", action="store_true", help="only make the table, from finished levels")
    scan = command("scan", "run a case for each combination of some keys' values", case=True, writes="CASE-scan")
    scan.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=VALUES",
        help="""a list such as 1,2,5, a range such as "300:600:50 K", or either in braces: '[0, 0, "{1:5} T"]'""",
    )
    scan.add_argument("--ranks-per-point", type=int, metavar="N", help="at least this many (default: 1)")
    part = scan.add_mutually_exclusive_group()
    part.add_argument("--part", type=_part, metavar="I/N", help="run only every Nth point, from point I on")
    part.add_argument("--collect", action="store_true", help="only make the tables, from finished points")
    part.add_argument("--list", action="store_true", help="only check the points, and print each with its status")
    convert = command("convert", "write a mesh file anew, so that each rank of a large run reads only its share")
    convert.add_argument("mesh", metavar="MESH", help="a file in any format that mesh.file takes")
    convert.add_argument("-o", "--output", metavar="FILE.h5", required=True, help="the file to write")
    convert.add_argument("--overwrite", action="store_true", help="replace a mesh that llb converted before")
    export = command("export", "sample a run's snapshots on a grid, for mumax3, OOMMF or Ubermag")
    export.add_argument("folder", metavar="DIR", help="the folder of a run")
    export.add_argument("--ovf", action="store_true", required=True, help="as OVF 2")
    export.add_argument(
        "-o", "--output", metavar="OUT", help="the folder for the files (default: DIR/ovf, or DIR/ovf-a)"
    )
    export.add_argument(
        "--cells", type=_counts, metavar="NX,NY,NZ", help="the grid (default: about as fine as the run's nodes)"
    )
    export.add_argument("--sublattice", choices=["a", "b"], help="of two (default: their net magnetisation)")
    report = command("report", "write an HTML page about runs, sweeps or scans")
    report.add_argument("folders", nargs="+", metavar="DIR", help="several are compared")
    report.add_argument("-o", "--output", metavar="PATH", help="the page, or its folder (default: the first DIR)")
    paper = command("paper", "rerun the paper's numerical section", writes="paper")
    paper.add_argument("--quick", action="store_true", help="on coarser meshes, in a few minutes")
    command("cases", "list the shipped cases, or print one").add_argument("name", nargs="?", metavar="NAME")
    return parser


def parse(arguments: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """Our arguments, and PETSc's: each word of one dash and several letters, with the value after it."""
    names = {place for place, word in enumerate(arguments) if re.fullmatch(r"-(?!o[^_]*$)[A-Za-z][-\w]+", word)}
    values = {
        place for place, word in enumerate(arguments) if place - 1 in names and not re.match(r"--|-[A-Za-z]", word)
    }
    options, values = _parse_ours(arguments, names, values)
    petsc = [arguments[place] for place in sorted(names | values)]
    for word in petsc:
        if word[1:].replace("-", "_") in {*vars(options), "help"}:
            raise InputError(f"{word}: write -{word}, with two dashes; one dash marks a PETSc option")
    if petsc and options.command in ("report", "export", "convert", "cases"):
        raise InputError(f"{petsc[0]}: `llb {options.command}` takes no PETSc options")
    return options, petsc


def _parse_ours(arguments: Sequence[str], names: set[int], values: set[int]) -> tuple[argparse.Namespace, set[int]]:
    """Only PETSc knows which of its options take a value. So where a word of ours is missing, take one back."""
    ours = [word for place, word in enumerate(arguments) if place not in names | values]
    try:
        return _parser().parse_args(ours), values
    except InputError as error:
        taken = [place for place in sorted(values) if _rank_as_ours(arguments[place - 1], arguments[place])]
        if not taken and values and "required: CASE" in str(error):
            pairs = ", ".join(f"{arguments[place - 1]} {arguments[place]}" for place in sorted(values))
            raise InputError(f"CASE is missing, or was taken for a value in: {pairs}. Put the case first") from None
        if not taken or not re.search("required: (CASE|COMMAND)|argument COMMAND", str(error)):
            raise
    likeliest = max(taken, key=lambda place: _rank_as_ours(arguments[place - 1], arguments[place]))
    return _parse_ours(arguments, names, values - {likeliest})


def _rank_as_ours(option: str, word: str) -> int:
    """How surely the word after a PETSc option is our command or our case; 0 if it is not."""
    if option.startswith("-options_file"):
        return 0
    if word in ("run", "check", "converge", "scan", "paper"):
        return 3
    if word.lower().endswith(".toml") or word in shipped_cases():
        return 2
    return int(os.path.isfile(word))  # noqa: PTH113, since Path's raises on a long name
