"""Each file of the shared cases reads as its clean twin, or is refused as ambiguous."""

import csv

import numpy as np
import pytest

from chaosieve.files.tables.points import read_points
from chaosieve.study.model_file.model import load_model
from chaosieve.support.errors import InputError
from helpers import ROOT
from tables import matrix_in, signal_in, values_in

FOLDER = ROOT.parent / "shared" / "cases" / "files"
INDEX = FOLDER / "index.csv"
CASES = [*csv.reader(INDEX.read_text("utf-8").splitlines())][1:] if INDEX.exists() else []
REFUSED = {
    "matrix-expression-first-row": "takes no expressions",
    "matrix-mtx-real-with-imag": "lines have 4 numbers",
    "values-wide-header-missing-row": "header_row: 0",
    "values-wide-noheader-extra-row": "header_row: 1",
    "values-wide-noheader-extra-row-osc": "header_row: 1",
    # These three hold no sheet.
    **dict.fromkeys(("points-xlsx", "signal-xlsx", "values-wide-xlsx"), "no workbook"),
}


def contents_of(path, kind, context):
    given = path.stem == "given"
    key = (given and context.partition(": ")[2]) or None
    if kind == "matrix":
        return [matrix_in(path, "A" * bool(key), variable=key)]
    if kind == "signal":
        return [signal_in(path, key, unit="h" if "hours" in path.parent.name and given else "s")]
    if kind == "points":
        return [read_points(path, (context.partition(" ")[2] or "m1,k1").split(",")).values]
    if kind == "values":
        values = values_in(path, int(context.split()[0]), end=1.5, unit="s")
        return [values.y, [] if values.times is None else values.times]
    model = load_model(path, None)
    nominal = model.system.nominal
    return [nominal.A.toarray(), nominal.E.toarray(), model.parameters["r"].support, model.outputs]


# The twin of the PEER record is another signal.
@pytest.mark.parametrize(("name", "context"), [case[:2] for case in CASES if "at2" not in case[0]])
def test_a_shared_file(name, context):
    given, clean = (next((FOLDER / name).glob(f"{stem}.*")) for stem in ("given", "clean"))
    kind = name.split("-")[0]
    if name in REFUSED:
        with pytest.raises(InputError, match=REFUSED[name]):
            contents_of(given, kind, context)
        return
    for ours, right in zip(
        *(contents_of(path, kind, context) for path in (given, clean)), strict=True
    ):
        if isinstance(right, tuple):
            assert ours == right
        else:
            np.testing.assert_allclose(ours, right, 1e-12, strict=True)
