"""`chaosieve init`: study.yaml and model.yaml to edit, from an example or for a netlist."""

import json
import os
import re
import shlex
from argparse import Namespace
from pathlib import Path

from chaosieve.files.netlists.cards import is_netlist
from chaosieve.files.text import did_you_mean
from chaosieve.results.atomic import write_text
from chaosieve.support.errors import InputError
from chaosieve.support.project import EXAMPLES, PAPER_STUDY, example_names

_MODEL_LINE = re.compile(r"^model: (\S+)", re.MULTILINE)
# The further files that an example names: `data/plate.mtx`, or the script in `python mesh.py`.
_FURTHER_FILE = re.compile(r"\bdata/[\w.]*\w|(?<=python )\w+\.py")
# Of common parts, by their letter in a netlist.
_USUAL_TOLERANCES = {"R": "1%", "C": "5%", "L": "10%"}

_STUDY_OF_A_NETLIST = """# The netlist says what to run. Keys here take its place.
name: {name}
model: model.yaml
accuracy: 1%
# measures:
#   top: {{of: {kind}, output: {output}, upper: 1}}
"""
_MODEL_OF_A_NETLIST = """netlist: {netlist}
# By kind or by name; a kind applies to the parts without a tolerance in the netlist.
{tolerances}
outputs: {outputs}
"""


def execute(options: Namespace) -> int:
    """0, after writing the files. None is written if one of them exists."""
    name = options.example
    known = example_names()
    if is_netlist(Path(name)):
        files = _files_for_a_netlist(Path(name), options.into)
    elif name in known:
        files = _files_of_an_example(name)
    else:
        raise InputError(
            f"there is no example '{name}'.{did_you_mean(name, known)} Choose from "
            f"{', '.join(known)}, or name a netlist that ends in .cir, .net or .sp."
        )
    paths = [options.into / file for file in files]
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already. Move it, or choose a folder with --into.")
    for path, text in zip(paths, files.values(), strict=True):
        write_text(path, text)
    print(f"Wrote {', '.join(map(str, paths))}.\nNext: chaosieve run {shlex.quote(str(paths[0]))}")
    return 0


def _files_of_an_example(name: str) -> dict[str, str]:
    """The text of each file by its name, the study first."""
    source = PAPER_STUDY if name == "paper" else EXAMPLES / f"{name}.yaml"
    study = source.read_text("utf-8")
    model = (source.parent / _MODEL_LINE.findall(study)[0]).read_text("utf-8")
    files = {"study.yaml": _MODEL_LINE.sub("model: model.yaml", study), "model.yaml": model}
    for file in _FURTHER_FILE.findall(study + model):
        files[file] = (EXAMPLES / file).read_text("utf-8")
    return files


def _files_for_a_netlist(path: Path, folder: Path) -> dict[str, str]:
    """The text of each file by its name, the study first, to be written into `folder`.

    A netlist without tolerances gets the usual ones, and a line is printed to say so. If it has
    any, the model file holds the usual ones only as a comment.
    """
    # These take a second to import, which copying an example need not wait for.
    from chaosieve.files.netlists.draws import Draws
    from chaosieve.files.netlists.flat import flatten
    from chaosieve.files.netlists.outputs import choose_outputs
    from chaosieve.study.sweep import study_name

    flat = flatten(path, None, None, Draws(), {})
    outputs = list(choose_outputs(flat, (), ""))
    parts = flat.parts.values()
    kinds = {part.kind for part in parts}
    usual = ", ".join(
        f"{kind}: {tolerance}" for kind, tolerance in _USUAL_TOLERANCES.items() if kind in kinds
    )
    tolerances = f"tolerances: {{{usual}}}"
    has_tolerances = flat.context.draws.laws or any("tol" in part.extras for part in parts)
    if has_tolerances:
        tolerances = f"# {tolerances}"
    else:
        print(f"{path} has no tolerances, so model.yaml starts with {usual}. Put in yours.")

    model = _MODEL_OF_A_NETLIST.format(
        netlist=_as_yaml(os.path.relpath(path, folder)),
        tolerances=tolerances,
        outputs=_as_yaml(outputs),
    )
    study = _STUDY_OF_A_NETLIST.format(
        name=_as_yaml(study_name(path)),
        kind="max" if flat.commands.transient else "peak_gain",
        output=_as_yaml(outputs[0]),
    )
    return {"study.yaml": study, "model.yaml": model}


def _as_yaml(value: object) -> str:
    """A text or a list on one line, quoted. JSON is valid YAML."""
    return json.dumps(value, ensure_ascii=False)
