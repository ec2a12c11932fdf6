"""Which study a Snakemake process is to run."""

import base64
import json
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from chaosieve.files.text import resolve
from chaosieve.files.yaml_file import parse_yaml
from chaosieve.study.sweep import Point, load_sweep
from chaosieve.support.errors import ChaosieveError, InputError
from chaosieve.support.project import PAPER_STUDY, ROOT
from chaosieve.workflow.folder import claim, require_owner
from chaosieve.workflow.plan import Plan

CONFIG_KEY = "chaosieve_request"


@dataclass(frozen=True)
class Request:
    """It travels as one plain word, which survives the command lines of cluster jobs."""

    study: str
    overrides: tuple[tuple[str, Any], ...] = ()
    failed: tuple[Point, ...] = ()
    lost: tuple[tuple[str, Point, str], ...] = ()

    def encode(self) -> str:
        return "r" + base64.b32encode(json.dumps(vars(self)).encode()).decode().replace("=", "_")

    def plan(self) -> Plan:
        """With the Snakefile's rules, which Snakemake reads for it."""
        from snakemake import api

        if not (plan := _plan(self.encode())).rules:
            # Snakemake makes a folder of its own wherever it reads a Snakefile.
            with TemporaryDirectory() as scratch, chdir(scratch), api.SnakemakeApi() as snakemake:
                config = api.ConfigSettings(config={CONFIG_KEY: self.encode()})
                snakefile = ROOT / "Snakefile"
                _ = snakemake.workflow(
                    api.ResourceSettings(), config, snakefile=snakefile
                )._workflow
        return plan


@cache
def _plan(encoded: str) -> Plan:
    request = json.loads(base64.b32decode(encoded[1:].replace("_", "=")))
    sweep = load_sweep(resolve(request["study"], Path()), request["overrides"])
    lost = {(name, tuple(point)): why for name, point, why in request["lost"]}
    return Plan(sweep, [tuple(point) for point in request["failed"]], lost)


def plan_for(workflow: Any) -> Plan:
    """The plan for Snakemake's `workflow`. A study file replaces config.yaml; it is not merged."""
    # Snakemake puts the interpreter's path into shell commands without quotes.
    if Path(sys.executable).exists():
        sys.executable = shlex.quote(sys.executable)
    given = dict(workflow.config_settings.config or {})
    files = workflow.config_settings.configfiles or [PAPER_STUDY]
    with _exit_on_error():
        if len(files) > 1:
            raise InputError("--configfile: give one study file; studies are not merged.")
        return _plan(
            given.get(CONFIG_KEY) or Request(str(files[0]), (*_flattened(given),)).encode()
        )


def start(plan: Plan) -> None:
    """Take the study's folder before the first job."""
    with _exit_on_error():
        require_owner(plan)
        claim(plan)


@contextmanager
def _exit_on_error() -> Iterator[None]:
    """Snakemake would print any exception, even its own kind, with lines of a traceback."""
    try:
        yield
    except ChaosieveError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        sys.exit(2)


def _flattened(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    def typed(value: Any) -> Any:
        """Snakemake leaves the values inside `--config key={...}` as text."""
        if isinstance(value, list):
            return [typed(item) for item in value]
        return parse_yaml(value, "--config") if isinstance(value, str) else value

    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, typed(value)
