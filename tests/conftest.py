"""Fixtures for the whole suite. Those of one layer live in that layer's folder."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

# The suite runs in parallel processes, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Importing AiiDA makes its folder, which must not be the user's.
AIIDA_HOME = TemporaryDirectory()
os.environ["AIIDA_PATH"] = AIIDA_HOME.name

pytest_plugins = ["aiida.tools.pytest_fixtures"]

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The optional folder of reference cases beside the checkout. Tests that need it skip without it."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data is not beside the checkout")
    return SHARED_DATA
