"""Fixtures for the whole suite. Those of one layer live in that layer's folder."""

import gc
import os
import sqlite3
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from sqlalchemy import Engine, event

# The suite runs in parallel processes, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# With AiiDA loaded, searching for garbage as often as Python would takes a fifth of the time.
gc.set_threshold(50_000)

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


@pytest.fixture(scope="session", autouse=True)
def databases_need_not_survive_a_crash():
    """SQLite waits for the disk at each of a run's thousand commits, which a throw-away profile can skip."""

    @event.listens_for(Engine, "connect")
    def relax(connection, _):
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = OFF")
            connection.execute("PRAGMA journal_mode = MEMORY")


@pytest.fixture(scope="session", autouse=True)
def schemas_are_read_once():
    """The parser of pw.x builds its XML schema anew for each job, which takes longer than the jobs here."""
    from aiida_quantumespresso.parsers.parse_xml import parse

    parse.XMLSchema = cache(parse.XMLSchema)
