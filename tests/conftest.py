import gc
import os

# Tests run side by side; BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from chaosieve.study.model_file.model import load_model
from helpers import EXAMPLES, OSCILLATOR, write_yaml

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Starts the slow folders first, so that no worker is left with a long file at the end."""
    slow_folders = {"workflow", "answers", "stages"}
    items.sort(key=lambda item: slow_folders.isdisjoint(item.nodeid.split("/")))
    # The imported modules live to the end; the garbage collector need not pass over them again.
    gc.freeze()


@pytest.fixture
def model_from(tmp_path):
    return lambda document: load_model(write_yaml(tmp_path / "model.yaml", document))


@pytest.fixture
def oscillator(model_from):
    return model_from(OSCILLATOR).system


@pytest.fixture(scope="session")
def chain():
    return load_model(EXAMPLES / "mass_spring_damper.yaml").system


@pytest.fixture(scope="session")
def circuit():
    return load_model(EXAMPLES / "circuit_model.yaml").system
