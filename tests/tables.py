"""Files read as a study reads them."""

import numpy as np

from chaosieve.readers.finding import Keys
from chaosieve.readers.matrix_file import read_matrix
from chaosieve.readers.matrix_request import Wanted
from chaosieve.readers.points import Points
from chaosieve.readers.runs import Need
from chaosieve.readers.signal_file import read_signal
from chaosieve.readers.values import read_values


def values_in(path, samples, ids=None, **keys):
    points = Points(["m1", "k1"], np.tile([2.5, 1500], (samples, 1)), ids)
    return read_values(path, points, Need(samples, points.names, **keys))


def signal_in(path, column=None, time_column=None, unit="s", **keys):
    return np.array(read_signal(path, Keys(**keys), column, time_column, unit)[:2])


def matrix_in(path, role="", **keys):
    return read_matrix(path, Wanted(role, **keys), "model.yaml").toarray()
