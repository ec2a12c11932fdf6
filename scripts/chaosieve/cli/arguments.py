"""The commands, their flags and their help."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

from chaosieve import __version__
from chaosieve.support.project import PAPER_STUDY, example_names

_Commands: TypeAlias = Any  # what `add_subparsers` gives, whose class is private

_OVERVIEW = """examples:
  chaosieve run                 reproduce the paper in results/paper/
  chaosieve init                write study.yaml and model.yaml to edit
  chaosieve run study.yaml      run them, and write a report

exit codes: 0 success, 1 a failed run, regression or yield, 2 bad input, 130 interrupted"""


def parse_arguments(arguments: Sequence[str]) -> Namespace:
    """The options. `command` is the command's name, and `snakemake` the words after `--`."""
    words = list(arguments)
    split = words.index("--") if "--" in words else len(words)
    parser = _parser()
    options = parser.parse_args(words[:split])
    options.snakemake = words[split + 1 :]
    if options.snakemake and options.command not in ("run", "regress"):
        parser.error(f"{options.command} takes no arguments after --")
    return options


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        "chaosieve",
        description="Find the few polynomials that describe a linear system with uncertain "
        "parameters.",
        epilog=_OVERVIEW,
        formatter_class=RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"chaosieve {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add_command in (_add_run, _add_check, _add_regress, _add_sample, _add_init, _add_predict):
        add_command(commands)
    return parser


def _add_run(commands: _Commands) -> None:
    command = _command(
        commands,
        "run",
        "run a study and write results/<name>/",
        "run study.yaml --cores 2",
        "run --set sampling.seed=1 --set basis.degree=2",
        "run study.yaml -- --dry-run      (what follows -- goes to Snakemake)",
    )
    _add_study_arguments(command)
    _add_running_flags(command)


def _add_check(commands: _Commands) -> None:
    command = _command(
        commands,
        "check",
        "validate a study; print its sizes, stability, time and memory",
        "check study.yaml",
    )
    _add_study_arguments(command)


def _add_regress(commands: _Commands) -> None:
    command = _command(
        commands,
        "regress",
        "run a study and compare it with a stored reference",
        "regress study.yaml --update",
        "regress study.yaml --tolerance norm=1e-4",
    )
    _add_study_arguments(command)
    _add_running_flags(command)
    command.add_argument(
        "--reference", type=Path, metavar="FILE", help="default: results/reference/<name>.nc"
    )
    command.add_argument("--update", action="store_true", help="store this run as the reference")
    command.add_argument(
        "--tolerance",
        action="append",
        default=[],
        metavar="VARIABLE=VALUE",
        help="replace a relative tolerance",
    )


def _add_sample(commands: _Commands) -> None:
    command = _command(
        commands,
        "sample",
        "write a design's points for another simulator, or extend them",
        "sample study.yaml --out points.csv",
        "sample study.yaml --out points.csv --count 256      (adds to those in the file)",
    )
    command.add_argument("--out", type=Path, metavar="FILE", help="default: sampling.points")
    command.add_argument("--count", type=int, metavar="N", help="default: sampling.count")
    command.add_argument("--ids", action="store_true", help="add a column `sample`, from 1")
    command.add_argument(
        "--validation", action="store_true", help="the points of `validation` instead"
    )
    _add_study_arguments(command)


def _add_init(commands: _Commands) -> None:
    command = _command(
        commands,
        "init",
        "write an example's study.yaml and model.yaml to edit",
        "init",
        "init circuit --into filter",
        "init my_filter.cir      (for a SPICE netlist)",
    )
    command.add_argument(
        "example",
        nargs="?",
        default="two_masses",
        help=f"{', '.join(example_names())} (default: two_masses); or a netlist",
    )
    command.add_argument(
        "--into", type=Path, default=Path(), metavar="FOLDER", help="default: here"
    )


def _add_predict(commands: _Commands) -> None:
    command = _command(
        commands,
        "predict",
        "evaluate a surrogate at new parameter values",
        "predict results/paper/surrogate.nc points.csv --out y.csv",
    )
    command.add_argument("surrogate", type=Path, help="a study's surrogate.nc")
    command.add_argument("points", type=Path, help="CSV with a column for each parameter")
    command.add_argument("--out", type=Path, required=True, help="a .nc or .csv file")


def _command(commands: _Commands, name: str, purpose: str, *examples: str) -> ArgumentParser:
    """The parser of a new command, whose help ends with the `examples`."""
    return commands.add_parser(
        name,
        help=purpose,
        description=purpose,
        epilog="\n  chaosieve ".join(["examples:", *examples]),
        formatter_class=RawDescriptionHelpFormatter,
    )


def _add_study_arguments(command: ArgumentParser) -> None:
    """Adds what names a study: its file, and `--set`."""
    command.add_argument(
        "study",
        nargs="?",
        type=Path,
        default=PAPER_STUDY,
        help="a study file, or a netlist (default: the paper's)",
    )
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY.PATH=VALUE",
        help="replace a key of the study",
    )


def _add_running_flags(command: ArgumentParser) -> None:
    """Adds the flags of a command that starts Snakemake."""
    command.add_argument(
        "-c", "--cores", type=_core_count, default="all", metavar="N", help="default: all"
    )
    command.add_argument(
        "-k", "--keep-going", action="store_true", help="finish what a failure does not affect"
    )
    command.add_argument("-v", "--verbose", action="store_true", help="show Snakemake's own output")


def _core_count(text: str) -> str:
    """The text as it is, if Snakemake can take it for `--cores`."""
    if text != "all" and not (text.isdecimal() and int(text) > 0):
        raise ArgumentTypeError(f"expected a positive number or 'all', got '{text}'")
    return text
