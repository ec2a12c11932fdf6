"""The packaging and the docs, held against the code."""

import os
import re
import shlex
import sys
import tomllib
import zipfile

import pytest
import yaml

from chaosieve.api import load_surrogate
from chaosieve.chaos.selection.registry import METHODS
from chaosieve.cli.arguments import parse_arguments
from chaosieve.cli.main import main
from chaosieve.model.expressions.tree import FUNCTIONS
from chaosieve.results.regression import TOLERANCES
from chaosieve.results.variables import VARIABLES
from chaosieve.runs.evaluators.quantity import IN_FREQUENCY, IN_TIME
from chaosieve.study.model_file import model_schema
from chaosieve.study.model_file.parameter_schema import PARAMETERS
from chaosieve.study.schema import Section
from chaosieve.study.study_file import question_schema, study_schema
from chaosieve.study.study_file.signal_schema import INPUTS
from chaosieve.support.project import example_names
from helpers import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
# The pages give a path from the project's root, or from the package's.
SOURCE_ROOTS = [ROOT, ROOT / "scripts" / "chaosieve"]
# docs/architecture.md has its reader write this file, as an example of adding a method.
PLACEHOLDER_PATHS = {"chaos/selection/NAME.py"}


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def keys_of(*classes):
    sections = (c for c in classes if isinstance(c, type) and issubclass(c, Section))
    return {key for section in sections for key in section.model_fields}


def test_conda_and_the_pins_list_the_same_dependencies():
    python, *by_conda, _, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text())[
        "dependencies"
    ]
    assert python == "python>=3.11"
    assert sorted(by_conda + by_pip["pip"]) == DEPENDENCIES
    pinned = {line.split("==")[0] for line in (ROOT / "constraints.txt").read_text().splitlines()}
    assert {name.split(">=")[0] for name in DEPENDENCIES} <= pinned


@pytest.mark.parametrize("example", example_names())
def test_every_example_is_complete_and_valid(example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", example]) == 0
    assert main(["check", str(tmp_path / "study.yaml")]) == 0
    assert "is valid" in capsys.readouterr().out
    assert main(["init", example]) == 2


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "study-file",
            {*keys_of(*vars(study_schema).values(), *INPUTS.values()), *INPUTS, *METHODS}
            - keys_of(*vars(question_schema).values()),
        ),
        (
            "model-file",
            {*keys_of(*vars(model_schema).values(), *PARAMETERS.values()), *PARAMETERS, *FUNCTIONS},
        ),
        ("measures", {*keys_of(*vars(question_schema).values()), *IN_TIME, *IN_FREQUENCY}),
        ("result-files", set(VARIABLES)),
        ("sweeps", set(TOLERANCES)),
    ],
)
def test_the_references_name_every_key(page, names):
    quoted = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / f"{page}.md").read_text()))
    assert names - set(re.findall(r"\w+", quoted)) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_commands_in_the_docs_are_valid(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
    for line in "".join(code_blocks(page, "sh")).splitlines():
        words = shlex.split(line.split(" -- ")[0], comments=True)
        if words[:1] == ["chaosieve"]:
            assert parse_arguments(words[1:]).command == words[1]
        if words[:1] == ["make"] and len(words) > 1:
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()


def source_references(page):
    """The (path, name) of each `folder/file.py:name`; the name is empty if it has none.

    Code blocks are not read, so the files of the example stage in docs/architecture.md are not met.
    """
    return re.findall(r"`([\w./-]+\.(?:py|smk))(?::([\w.]+))?`", page.read_text())


def find_source(path):
    return next((root / path for root in SOURCE_ROOTS if (root / path).is_file()), None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_docs_name_real_files(page):
    paths = {path for path, _ in source_references(page) if "/" in path} - PLACEHOLDER_PATHS
    assert {path for path in paths if not find_source(path)} == set()


def test_the_docs_name_real_functions():
    references = [
        (page.name, path, name) for page in PAGES for path, name in source_references(page) if name
    ]
    assert references
    for page, path, name in references:
        source = find_source(path)
        assert source, f"{page} names {path}"
        for part in name.split("."):
            assert re.search(rf"(def|class) {part}\b", source.read_text()), f"{page} names {name}"


def write_named_blocks(page, folder):
    """Blocks whose first line is a comment with a file name."""
    for block in code_blocks(page, "(?:yaml|csv)"):
        if named := re.match(r"# (\S+\.\w+)\n", block):
            (folder / named[1]).write_text(block)


@pytest.mark.parametrize(
    "page", ["study-file", "model-file", "sweeps", "measures", "to-an-accuracy"]
)
def test_the_files_in_the_docs_are_valid(page, tmp_path):
    write_named_blocks(ROOT / "README.md", tmp_path)
    before = {path: path.read_text() for path in tmp_path.iterdir()}
    write_named_blocks(ROOT / "docs" / f"{page}.md", tmp_path)
    assert any(path.read_text() != text for path, text in before.items())
    assert main(["check", str(tmp_path / "study.yaml")]) == 0


def test_the_readmes_netlist_is_valid(tmp_path):
    (tmp_path / "divider.cir").write_text(code_blocks(ROOT / "README.md", "spice")[0])
    assert main(["check", str(tmp_path / "divider.cir")]) == 0


def test_the_readme_and_the_api_page_work_from_a_wheel(tmp_path, monkeypatch):
    run(ROOT, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, command=[sys.executable])
    site, folder = tmp_path / "site packages", tmp_path / "my study"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    folder.mkdir()
    installed = os.environ | {"PYTHONPATH": str(site)}
    run(folder, "init", env=installed)
    write_named_blocks(ROOT / "README.md", folder)
    output = run(folder, "run", "study.yaml", "--verbose", env=installed)
    assert "Report: results/study/report.html" in output and str(ROOT / "scripts") not in output
    assert "warning:" not in output.lower()

    monkeypatch.chdir(folder)
    page, names = ROOT / "docs" / "python-api.md", {}
    write_named_blocks(page, folder)
    for block in code_blocks(ROOT / "README.md", "python") + code_blocks(page, "python"):
        exec(block, names)
    assert names["y"][0, -1, 0] == pytest.approx(1 / 30 + 1 / 10, rel=0.05)  # the static deflection
    assert main(shlex.split(code_blocks(page, "sh")[0])[1:]) == 0


def test_the_page_on_other_simulators_leads_to_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_named_blocks(page := ROOT / "docs" / "other-simulators.md", tmp_path)
    lines = "".join(code_blocks(page, "sh")).splitlines()
    sample, check, fit, extend = (shlex.split(line, comments=True)[1:] for line in lines)
    assert main(sample) == 0
    exec(code_blocks(page, "python")[0], names := {})
    assert main(check) == 0
    assert "64 runs of stress, deflection" in capsys.readouterr().out
    output = run(tmp_path, *fit)
    assert output.count("the accuracy of 1% is reached") == 2 and "warning" not in output

    before = (tmp_path / "points.csv").read_text()
    assert main(extend) == 0
    assert (tmp_path / "points.csv").read_text().startswith(before)
    exec(code_blocks(page, "python")[0], names)
    points = {key: names[key][64:] for key in ("load", "length", "height", "modulus")}
    misses = (
        load_surrogate("results/study/surrogate.nc").predict(points)[:, 0] - names["table"][64:]
    )
    assert ((misses**2).mean(axis=0) < 0.01**2 * names["table"].var(axis=0)).all()
