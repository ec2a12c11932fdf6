"""One test for each use of a Snakemake internal, so that an upgrade that breaks one names it.

Each runs a Snakefile of a few lines, which knows nothing of studies.
"""

import sys
from pathlib import Path
from textwrap import dedent

from chaosieve.workflow.snakemake_internals import NOTHING_TO_BE_DONE, read_snakefile
from helpers import run

IMPORTS = "from chaosieve.workflow.snakemake_internals import *\n"
COUNTING_RULE = """
rule count:
    input: {input}
    output: "out.txt"
    shell: "echo run >> runs.txt && touch out.txt"
"""


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(dedent(text))


def snakemake(folder, *arguments):
    return run(folder, "--cores", "2", *arguments, command=[sys.executable, "-m", "snakemake"])


def python(folder, code):
    return run(folder, "-c", IMPORTS + dedent(code), command=[sys.executable])


def test_read_snakefile_executes_it_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "Snakefile", 'Path(config["mark"]).touch()')
    read_snakefile(tmp_path / "Snakefile", {"mark": str(tmp_path / "read")})
    assert {path.name for path in tmp_path.iterdir()} == {"Snakefile", "read"}


def test_amend_each_rule_sees_the_directives_and_adds_to_them(tmp_path):
    amending = """
        def amend(draft):
            params = list(draft.unnamed_params)
            seen = [draft.name, draft.outputs, draft.inputs, params, draft.script]
            Path("seen.txt").write_text(repr(seen))
            draft.set_directive("input", **draft.inputs, more="Snakefile")
            draft.set_directive("params", word=lambda wildcards: "added")
            draft.set_directive("log", "job.log")
            draft.set_directive("conda", "environment.yml")
            draft.set_directive("threads", lambda wildcards: 2)
            draft.set_directive("resources", mem_mb=lambda wildcards: 123)

        amend_each_rule(workflow, amend)
        include: "rules/topic.smk"
    """
    write(tmp_path / "Snakefile", IMPORTS + dedent(amending))
    write(
        tmp_path / "rules" / "topic.smk",
        """
        rule first:
            input: script="job.py"
            output: "a.txt", ["b.txt"]
            params: 7
            script: "../job.py"
        """,
    )
    write(
        tmp_path / "job.py",
        """
        job = snakemake
        told = [job.input.more, job.params.word, job.log[0], job.threads, job.resources.mem_mb]
        for name in job.output:
            open(name, "w").write(repr(told))
        """,
    )
    write(tmp_path / "rules" / "environment.yml", "dependencies: []")
    snakemake(tmp_path, "a.txt")
    seen = ["first", ["a.txt", "b.txt"], {"script": "job.py"}, [7], tmp_path / "job.py"]
    assert (tmp_path / "seen.txt").read_text() == repr(seen)
    assert (tmp_path / "a.txt").read_text() == repr(["Snakefile", "added", "job.log", 2, 123])


def test_force_rerun_repeats_a_job_that_is_up_to_date(tmp_path):
    forcing = 'lambda wildcards: force_rerun(workflow, "out.txt") or []'
    write(tmp_path / "Snakefile", IMPORTS + COUNTING_RULE.format(input=forcing))
    (tmp_path / "out.txt").touch()
    snakemake(tmp_path)
    assert (tmp_path / "runs.txt").read_text() == "run\n"


def test_command_line_config_keeps_keys_and_files_apart(tmp_path):
    write(tmp_path / "study.yaml", "in_file: 1")
    recording = 'Path("seen.txt").write_text(repr(command_line_config(workflow)))'
    write(tmp_path / "Snakefile", IMPORTS + recording + COUNTING_RULE.format(input="[]"))
    snakemake(tmp_path, "--dry-run", "--configfile", "study.yaml", "--config", "given=2")
    seen = (tmp_path / "seen.txt").read_text()
    assert seen.startswith("({'given': 2}, [") and "study.yaml" in seen


def test_run_command_line_tells_success_and_nothing_to_be_done(tmp_path):
    failing = 'rule fail:\n    output: "no.txt"\n    shell: "false"\n'
    write(tmp_path / "Snakefile", COUNTING_RULE.format(input="[]") + failing)
    (tmp_path / "out.txt").touch()
    code = 'print([run_command_line(["--cores", "1", name]) for name in ("out.txt", "no.txt")])'
    lines = python(tmp_path, code).splitlines()
    assert "[True, False]" in lines
    assert any(line.startswith(NOTHING_TO_BE_DONE) for line in lines)


def test_plain_scripts_run_by_takes_only_the_jobs_with_one_thread(tmp_path):
    write(
        tmp_path / "Snakefile",
        """
        rule job:
            output: "{threads}.txt"
            threads: lambda wildcards: int(wildcards.threads)
            script: "job.py"
        """,
    )
    write(tmp_path / "job.py", 'open(snakemake.output[0], "w").write(__name__)')
    python(
        tmp_path,
        """
        import importlib, runpy
        importlib.import_module(SCRIPT_MODULE)
        with plain_scripts_run_by(lambda path: runpy.run_path(path, run_name="ours")):
            assert run_command_line(["--cores", "2", "1.txt", "2.txt"])
        """,
    )
    assert (tmp_path / "1.txt").read_text() == "ours"
    assert (tmp_path / "2.txt").read_text() == "__main__"


def test_quote_interpreter_lets_a_path_with_a_space_start_jobs(tmp_path):
    environment = tmp_path / "my environment"
    environment.symlink_to(sys.prefix)
    interpreter = environment / Path(sys.executable).relative_to(sys.prefix)
    rule = 'rule job:\n    output: "out.txt"\n    script: "job.py"\n'
    write(tmp_path / "Snakefile", f"{IMPORTS}quote_interpreter()\n{rule}")
    write(tmp_path / "job.py", 'import sys; open("out.txt", "w").write(sys.executable)')
    run(tmp_path, "--cores", "1", command=[str(interpreter), "-m", "snakemake"])
    assert (tmp_path / "out.txt").read_text() == str(interpreter)
