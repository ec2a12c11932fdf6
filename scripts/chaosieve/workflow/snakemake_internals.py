"""Every use of what Snakemake does not document. No other module imports Snakemake.

`tests/workflow/test_snakemake_internals.py` has a test for each, which names it if an upgrade
breaks it. `workflow` is always the object of that name in a Snakefile. Snakemake is imported only
where it is called, since that takes a good part of a second.
"""

import os
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from chaosieve.support.imports import import_for_good

Wildcards: TypeAlias = Any  # Snakemake's mapping from a wildcard's name to its text

NOTHING_TO_BE_DONE = "Nothing to be done"
"""How the line begins with which Snakemake says that all targets are up to date."""

SCRIPT_MODULE = "snakemake.script"
"""What each job's preamble imports. `cli/preloaded.py` imports it once, before jobs are forked."""


class RuleDraft:
    """A rule whose directives Snakemake has read, and to which more can still be added."""

    def __init__(self, workflow: Any, name: str, snakefile: str, rule_info: Any) -> None:
        self.name = name
        self._workflow = workflow
        self._folder = Path(snakefile).parent
        self._info = rule_info

    @property
    def outputs(self) -> list[str]:
        """The patterns under `output`, with any list among them unpacked."""
        patterns = []
        for output in self._info.output.paths:
            patterns += output if isinstance(output, list) else [output]
        return patterns

    @property
    def inputs(self) -> dict[str, Any]:
        """What stands under `input`, by name."""
        return self._info.input.kwpaths if self._info.input else {}

    @property
    def unnamed_params(self) -> Sequence[Any]:
        """What stands under `params` without a name."""
        return self._info.params[0] if self._info.params else ()

    @property
    def script(self) -> Path:
        """The file that `script` names, from the folder of the file that holds the rule."""
        return Path(os.path.abspath(self._folder / self._info.script))

    def set_directive(self, name: str, /, *values: Any, **named_values: Any) -> None:
        """Sets a directive, such as `log` or `threads`, as if the rule had been written with it."""
        getattr(self._workflow, name)(*values, **named_values)(self._info)


def amend_each_rule(workflow: Any, amend: Callable[[RuleDraft], None]) -> None:
    """Has `amend` called on each rule that the Snakefile states from here on.

    Snakemake compiles a rule to a function under the decorator `workflow.rule(name=..., ...)`,
    with one more decorator for each directive. This wraps that outermost one.
    """
    declare_rule = workflow.rule

    def amending_rule(**place: Any) -> Callable[[Any], Any]:
        def decorate(rule_info: Any) -> Any:
            amend(RuleDraft(workflow, place["name"], place["snakefile"], rule_info))
            return declare_rule(**place)(rule_info)

        return decorate

    workflow.rule = amending_rule


def force_rerun(workflow: Any, output: str) -> None:
    """Has the job with this output run again if it is needed. `--forcerun` would make it a target.

    It works only while Snakemake builds its graph, so call it from an input function.
    """
    workflow.dag.forcefiles.add(output)


def command_line_config(workflow: Any) -> tuple[dict[str, Any], list[Path]]:
    """The keys of `--config` and the files of `--configfile`, which `config` would mix."""
    given = workflow.config_settings
    return dict(given.config or {}), list(given.configfiles or [])


def quote_interpreter() -> None:
    """Lets jobs start if the interpreter's path has a space, which Snakemake does not quote."""
    if Path(sys.executable).exists():  # otherwise it is quoted already
        sys.executable = shlex.quote(sys.executable)


def read_snakefile(snakefile: Path, config: Mapping[str, Any]) -> None:
    """Has Snakemake execute the Snakefile's statements, without building a graph of jobs."""
    from snakemake import api

    # Snakemake makes a folder of its own wherever it reads a Snakefile.
    with TemporaryDirectory() as scratch, chdir(scratch), api.SnakemakeApi() as snakemake:
        lazy = snakemake.workflow(
            api.ResourceSettings(), api.ConfigSettings(config=config), snakefile=snakefile
        )
        _ = lazy._workflow  # reads the file on first use


def run_command_line(arguments: list[str]) -> bool:
    """Whether `snakemake` with these arguments, run in this process, succeeded."""
    try:
        import_for_good("snakemake.cli").main(arguments)
    except SystemExit as stop:
        return not stop.code
    return True


@contextmanager
def plain_scripts_run_by(run_script: Callable[[str], None]) -> Iterator[None]:
    """Has `run_script` take the place of Snakemake's new interpreter for plain local jobs.

    `run_script` gets the path of the script with Snakemake's preamble, and must raise
    CalledProcessError if the script fails. A job is plain if it has one thread, and no environment
    or shadow folder of its own.
    """
    from snakemake.script import PythonScript

    usual = PythonScript.execute_script

    def execute_script(script: Any, path: str, edit: bool = False) -> None:
        has_own_software = script.conda_env or script.container_img or script.env_modules
        if script.threads > 1 or has_own_software or script.shadow_dir:
            usual(script, path, edit)
        else:
            run_script(path)

    PythonScript.execute_script = execute_script
    try:
        yield
    finally:
        PythonScript.execute_script = usual
