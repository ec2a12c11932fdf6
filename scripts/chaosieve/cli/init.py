"""`chaosieve init`: copy an example, with its data, as study.yaml and model.yaml."""

import re
import shlex
from argparse import Namespace

from chaosieve.errors import InputError
from chaosieve.project import EXAMPLES, PAPER_STUDY, example_names
from chaosieve.readers.text import suggestion
from chaosieve.results.atomic import write_text

_MODEL = re.compile(r"^model: (\S+)", re.MULTILINE)
_DATA_FILE = re.compile(r"\bdata/[\w.]*\w|(?<=python )\w+\.py")


def execute(options: Namespace) -> int:
    name, known = options.example, example_names()
    if name not in known:
        raise InputError(
            f"there is no example '{name}'.{suggestion(name, known)} Choose from "
            f"{', '.join(known)}."
        )
    source = PAPER_STUDY if name == "paper" else EXAMPLES / f"{name}.yaml"
    study = source.read_text("utf-8")
    model = (source.parent / _MODEL.findall(study)[0]).read_text("utf-8")
    files = {"study.yaml": _MODEL.sub("model: model.yaml", study), "model.yaml": model}
    files |= {
        data: (EXAMPLES / data).read_text("utf-8") for data in _DATA_FILE.findall(study + model)
    }
    paths = [options.into / file for file in files]
    if taken := next((path for path in paths if path.exists()), None):
        raise InputError(f"{taken} exists already. Move it, or choose a folder with --into.")
    for path, text in zip(paths, files.values(), strict=True):
        write_text(path, text)
    print(f"Wrote {', '.join(map(str, paths))}.\nNext: chaosieve run {shlex.quote(str(paths[0]))}")
    return 0
