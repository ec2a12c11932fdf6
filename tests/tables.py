"""Files read as a study reads them."""

import numpy as np

from chaosieve.files.matrices.matrix_file import read_matrix
from chaosieve.files.matrices.matrix_request import MatrixRequest
from chaosieve.files.matrices.nodal import NodalMatrix
from chaosieve.files.tables.finding import TableKeys
from chaosieve.files.tables.points import Points
from chaosieve.files.tables.runs import ValuesRequest
from chaosieve.files.tables.signal_file import read_signal
from chaosieve.files.tables.values import read_values


def values_in(path, samples, ids=None, end=None, unit=None, **keys):
    points = Points(["m1", "k1"], np.tile([2.5, 1500], (samples, 1)), ids)
    return read_values(path, points, ValuesRequest(samples, points.names, (), end, unit, **keys))


def signal_in(path, column=None, time_column=None, unit="s", **keys):
    return np.array(read_signal(path, TableKeys(**keys), column, time_column, unit)[:2])


def matrix_in(path, role="", **keys):
    found = read_matrix(path, MatrixRequest(role, **keys), "model.yaml")
    return (found.matrix if isinstance(found, NodalMatrix) else found).toarray()
