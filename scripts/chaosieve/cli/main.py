"""Arguments and exit codes. Each command is a module of this package, imported when called."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from chaosieve import __version__
from chaosieve.support.errors import ChaosieveError, InputError
from chaosieve.support.project import PAPER_STUDY, example_names

_OVERVIEW = """examples:
  chaosieve run                 reproduce the paper in results/paper/
  chaosieve init                write study.yaml and model.yaml to edit
  chaosieve run study.yaml      run them, and write a report

exit codes: 0 success, 1 a failed run, regression or yield, 2 bad input, 130 interrupted"""


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    split = words.index("--") if "--" in words else len(words)
    parser = _parser()
    options = parser.parse_args(words[:split])
    options.snakemake = words[split + 1 :]
    if options.snakemake and options.command not in ("run", "regress"):
        parser.error(f"{options.command} takes no arguments after --")
    _show_warnings_once()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's names may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = int(import_module(f"chaosieve.cli.{options.command}").execute(options))
        sys.stdout.flush()
        return code
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except ChaosieveError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes from the finished results.", file=sys.stderr)
        return 130


def _show_warnings_once() -> None:
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in seen
        seen.add(record.getMessage())
        return new

    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    handler.addFilter(is_new)
    handler.setLevel(logging.WARNING)
    logging.getLogger("chaosieve").handlers = [handler]


def _cores(text: str) -> str:
    if text != "all" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"expected a positive number or 'all', got '{text}'")
    return text


def _parser() -> argparse.ArgumentParser:
    plain = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        "chaosieve",
        description="Find the few polynomials that describe a linear system with uncertain "
        "parameters.",
        epilog=_OVERVIEW,
        formatter_class=plain,
    )
    parser.add_argument("--version", action="version", version=f"chaosieve {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *examples: str) -> argparse.ArgumentParser:
        epilog = "\n  chaosieve ".join(["examples:", *examples])
        return commands.add_parser(
            name, help=purpose, description=purpose, epilog=epilog, formatter_class=plain
        )

    run = command(
        "run",
        "run a study and write results/<name>/",
        "run study.yaml --cores 2",
        "run --set sampling.seed=1 --set basis.degree=2",
        "run study.yaml -- --dry-run      (what follows -- goes to Snakemake)",
    )
    check = command(
        "check", "validate a study; print its sizes, stability, time and memory", "check study.yaml"
    )
    regress = command(
        "regress",
        "run a study and compare it with a stored reference",
        "regress study.yaml --update",
        "regress study.yaml --tolerance norm=1e-4",
    )
    sample = command(
        "sample",
        "write a design's points for another simulator, or extend them",
        "sample study.yaml --out points.csv",
        "sample study.yaml --out points.csv --count 256      (adds to those in the file)",
    )
    sample.add_argument("--out", type=Path, metavar="FILE", help="default: sampling.points")
    sample.add_argument("--count", type=int, metavar="N", help="default: sampling.count")
    sample.add_argument("--ids", action="store_true", help="add a column `sample`, from 1")
    sample.add_argument(
        "--validation", action="store_true", help="the points of `validation` instead"
    )
    for own in (run, check, regress, sample):
        own.add_argument(
            "study",
            nargs="?",
            type=Path,
            default=PAPER_STUDY,
            help="a study file, or a netlist (default: the paper's)",
        )
        own.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY.PATH=VALUE",
            help="replace a key of the study",
        )
    for own in (run, regress):
        own.add_argument(
            "-c", "--cores", type=_cores, default="all", metavar="N", help="default: all"
        )
        own.add_argument(
            "-k", "--keep-going", action="store_true", help="finish what a failure does not affect"
        )
        own.add_argument("-v", "--verbose", action="store_true", help="show Snakemake's own output")
    regress.add_argument(
        "--reference", type=Path, metavar="FILE", help="default: results/reference/<name>.nc"
    )
    regress.add_argument("--update", action="store_true", help="store this run as the reference")
    regress.add_argument(
        "--tolerance",
        action="append",
        default=[],
        metavar="VARIABLE=VALUE",
        help="replace a relative tolerance",
    )

    init = command(
        "init",
        "write an example's study.yaml and model.yaml to edit",
        "init",
        "init circuit --into filter",
        "init my_filter.cir      (for a SPICE netlist)",
    )
    init.add_argument(
        "example",
        nargs="?",
        default="two_masses",
        help=f"{', '.join(example_names())} (default: two_masses); or a netlist",
    )
    init.add_argument("--into", type=Path, default=Path(), metavar="FOLDER", help="default: here")

    predict = command(
        "predict",
        "evaluate a surrogate at new parameter values",
        "predict results/paper/surrogate.nc points.csv --out y.csv",
    )
    predict.add_argument("surrogate", type=Path, help="a study's surrogate.nc")
    predict.add_argument("points", type=Path, help="CSV with a column for each parameter")
    predict.add_argument("--out", type=Path, required=True, help="a .nc or .csv file")
    return parser
