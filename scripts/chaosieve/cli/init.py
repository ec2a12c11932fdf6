"""`chaosieve init`: study.yaml and model.yaml, from an example or for a netlist."""

import json
import os
import re
import shlex
from argparse import Namespace
from pathlib import Path

from chaosieve.files.netlists.cards import is_netlist
from chaosieve.files.text import suggestion
from chaosieve.results.atomic import write_text
from chaosieve.support.errors import InputError
from chaosieve.support.project import EXAMPLES, PAPER_STUDY, example_names

_MODEL = re.compile(r"^model: (\S+)", re.MULTILINE)
_DATA_FILE = re.compile(r"\bdata/[\w.]*\w|(?<=python )\w+\.py")
_USUAL_TOLERANCES = {"R": "1%", "C": "5%", "L": "10%"}

_STUDY_OF_A_NETLIST = """# The netlist says what to run. Keys here take its place.
name: {name}
model: model.yaml
accuracy: 1%
# measures:
#   top: {{of: {kind}, output: {output}, upper: 1}}
"""


def execute(options: Namespace) -> int:
    name, known = options.example, example_names()
    if is_netlist(Path(name)):
        files = _for_a_netlist(Path(name), options.into)
    elif name in known:
        files = _of_an_example(name)
    else:
        raise InputError(
            f"there is no example '{name}'.{suggestion(name, known)} Choose from "
            f"{', '.join(known)}, or name a netlist that ends in .cir, .net or .sp."
        )
    paths = [options.into / file for file in files]
    if taken := next((path for path in paths if path.exists()), None):
        raise InputError(f"{taken} exists already. Move it, or choose a folder with --into.")
    for path, text in zip(paths, files.values(), strict=True):
        write_text(path, text)
    print(f"Wrote {', '.join(map(str, paths))}.\nNext: chaosieve run {shlex.quote(str(paths[0]))}")
    return 0


def _of_an_example(name: str) -> dict[str, str]:
    source = PAPER_STUDY if name == "paper" else EXAMPLES / f"{name}.yaml"
    study = source.read_text("utf-8")
    model = (source.parent / _MODEL.findall(study)[0]).read_text("utf-8")
    files = {"study.yaml": _MODEL.sub("model: model.yaml", study), "model.yaml": model}
    return files | {
        data: (EXAMPLES / data).read_text("utf-8") for data in _DATA_FILE.findall(study + model)
    }


def _for_a_netlist(path: Path, folder: Path) -> dict[str, str]:
    from chaosieve.files.netlists.draws import Draws
    from chaosieve.files.netlists.flat import flatten
    from chaosieve.files.netlists.outputs import outputs_of
    from chaosieve.study.sweep import study_name

    flat = flatten(path, None, None, Draws(), {})
    outputs, kinds = [*outputs_of(flat, (), "")], {part.kind for part in flat.parts.values()}
    usual = ", ".join(f"{kind}: {own}" for kind, own in _USUAL_TOLERANCES.items() if kind in kinds)
    has_own = flat.context.draws.laws or any("tol" in own.extras for own in flat.parts.values())
    if not has_own:
        print(f"{path} has no tolerances, so model.yaml starts with {usual}. Put in yours.")
    model = [
        f"netlist: {_quoted(os.path.relpath(path, folder))}",
        "# By kind or by name; a kind applies to the parts without a tolerance in the netlist.",
        f"{'# ' * bool(has_own)}tolerances: {{{usual}}}",
        f"outputs: {_quoted(outputs)}\n",
    ]
    kind = "max" if flat.commands.transient else "peak_gain"
    study = _STUDY_OF_A_NETLIST.format(
        name=_quoted(study_name(path)), kind=kind, output=_quoted(outputs[0])
    )
    return {"study.yaml": study, "model.yaml": "\n".join(model)}


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
