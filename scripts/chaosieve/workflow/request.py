"""Which study a Snakemake process is to run, and the one plan that the process has for it.

A plan holds the study's jobs and the rules that make them. A sweep repeats a study over values of
some of its keys, and a point of the sweep is one combination of those values.
"""

import base64
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from chaosieve.files.text import resolve_path
from chaosieve.files.yaml_file import parse_yaml
from chaosieve.study.sweep import Point, load_sweep
from chaosieve.support.errors import ChaosieveError, InputError
from chaosieve.support.process import EXIT_BAD_INPUT
from chaosieve.support.project import PAPER_STUDY, ROOT
from chaosieve.workflow.folder import claim_folder, require_owner
from chaosieve.workflow.plan import Plan
from chaosieve.workflow.snakemake_internals import (
    command_line_config,
    quote_interpreter,
    read_snakefile,
)

SNAKEFILE = ROOT / "Snakefile"
CONFIG_KEY = "chaosieve_request"
"""The key of Snakemake's `--config` under which the command line passes an encoded `Request`."""


@dataclass(frozen=True)
class Request:
    """A study file, and all else that its plan depends on."""

    study: str
    # Dotted keys with the values that replace the file's.
    overrides: tuple[tuple[str, Any], ...] = ()
    # The points of a sweep to leave out, since an earlier attempt at them failed.
    failed: tuple[Point, ...] = ()
    # The results to go without: each one's name, its point, and the warning that says why.
    lost: tuple[tuple[str, Point, str], ...] = ()

    def encode(self) -> str:
        """The request as one plain word, which survives the command lines of cluster jobs.

        The leading letter keeps Snakemake from reading it as a number.
        """
        letters = base64.b32encode(json.dumps(vars(self)).encode()).decode()
        return "r" + letters.replace("=", "_")

    def plan(self) -> Plan:
        """The plan, with the Snakefile's rules in it."""
        encoded = self.encode()
        plan = _plan_of(encoded)
        if not plan.rules:
            # The Snakefile calls `plan_for`, gets this very plan from the cache, and adds to it.
            read_snakefile(SNAKEFILE, {CONFIG_KEY: encoded})
        return plan


@cache
def _plan_of(encoded: str) -> Plan:
    """The one plan of this process for an encoded request."""
    request = json.loads(base64.b32decode(encoded[1:].replace("_", "=")))
    sweep = load_sweep(resolve_path(request["study"], Path()), request["overrides"])
    failed = [tuple(point) for point in request["failed"]]
    lost = {(name, tuple(point)): warning for name, point, warning in request["lost"]}
    return Plan(sweep, failed, lost)


def plan_for(workflow: Any) -> Plan:
    """The plan for Snakemake's `workflow`, as its command line asks for it.

    Under plain `snakemake`, the study is `--configfile`, which replaces the default study
    `PAPER_STUDY` (config.yaml) and is not merged with it. `--config` overrides the study's keys.
    """
    quote_interpreter()  # lets jobs start even if the path of Python has a space
    config, study_files = command_line_config(workflow)
    with _exit_on_error():
        if len(study_files) > 1:
            raise InputError("--configfile: give one study file; studies are not merged.")
        if config.get(CONFIG_KEY):
            return _plan_of(config[CONFIG_KEY])
        study_file = study_files[0] if study_files else PAPER_STUDY
        return _plan_of(Request(str(study_file), tuple(_dotted_keys(config))).encode())


def take_folder(plan: Plan) -> None:
    """Locks the folder of the study's results until this process ends.

    If the folder cannot be locked, or holds another study's results, the process ends with one
    message.
    """
    with _exit_on_error():
        require_owner(plan)
        claim_folder(plan)


@contextmanager
def _exit_on_error() -> Iterator[None]:
    """Ends the process on an error of ours. Snakemake would print it with a traceback."""
    try:
        yield
    except ChaosieveError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        sys.exit(EXIT_BAD_INPUT)


def _dotted_keys(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each innermost key of a nested `--config` as a dotted one, with its value."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _dotted_keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _parse_texts(value)


def _parse_texts(value: Any) -> Any:
    """The value with its texts read as YAML: in `key={...}`, Snakemake keeps numbers as text."""
    if isinstance(value, list):
        return [_parse_texts(member) for member in value]
    return parse_yaml(value, "--config") if isinstance(value, str) else value
