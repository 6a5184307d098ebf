"""The command line: our own arguments, and the PETSc options that may follow them."""

import argparse
import re
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..errors import InputError

PETSC_HELP = "PETSc options may follow, such as -ksp_monitor, -pc_type lu or -options_file FILE."


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _counts(text: str) -> list[int]:
    if not re.fullmatch(r"\s*\d+(\s*,\s*\d+)*\s*", text):
        raise argparse.ArgumentTypeError(f'"{text}" is not a list of whole numbers, such as 4,8,16')
    return [int(part) for part in text.split(",")]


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
    report = command("report", "write an HTML page about runs or sweeps")
    report.add_argument("folders", nargs="+", metavar="DIR", help="several are compared")
    report.add_argument("-o", "--output", metavar="PATH", help="the page, or its folder (default: the first DIR)")
    paper = command("paper", "rerun the paper's numerical section", writes="paper")
    paper.add_argument("--quick", action="store_true", help="on coarser meshes, in a few minutes")
    command("cases", "list the shipped cases, or print one").add_argument("name", nargs="?", metavar="NAME")
    return parser


def parse(arguments: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """Our arguments, and PETSc's: each word of one dash and several letters, with the value after it."""
    ours: list[str] = []
    petsc: list[str] = []
    after_petsc_option = False
    for word in arguments:
        is_option = bool(re.fullmatch(r"-(?!o[^_]*$)[A-Za-z][-\w]+", word))
        is_value = after_petsc_option and not re.match(r"--|-[A-Za-z]", word)
        (petsc if is_option or is_value else ours).append(word)
        after_petsc_option = is_option
    options = _parser().parse_args(ours)
    for word in petsc:
        if word[1:].replace("-", "_") in {*vars(options), "help"}:
            raise InputError(f"{word}: write -{word}, with two dashes; one dash marks a PETSc option")
    if petsc and options.command in ("report", "cases"):
        raise InputError(f"{petsc[0]}: `llb {options.command}` takes no PETSc options")
    return options, petsc
