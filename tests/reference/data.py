"""Other people's overlaps, inputs and structures, which are too large or not ours to keep in the checkout.

The tests in this folder sweep over them where they lie beside it. Each feature has another test without them.
"""

import csv
from pathlib import Path

import pytest

from aiida_robustwannier import read_seedname

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
NEEDS_DATA = [
    pytest.mark.reference,
    pytest.mark.skipif(not DATA.is_dir(), reason="the reference data is not beside the checkout"),
]


def table(name):
    path = DATA / name
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t")) if DATA.is_dir() else []


def listed(kind, *folders, left_out=(), costly=()):
    """Return the folder and the lowest known spread of each case of a kind, as parameters of a test."""
    return [
        pytest.param(
            DATA / folder / row["case"],
            float(row["spread"]),
            id=row["case"],
            marks=[pytest.mark.exhaustive] if row["case"] in costly else [],
        )
        for folder in folders
        for row in table(f"{folder}/reference.tsv")
        if row["kind"] == kind and row["case"] not in left_out
    ]


def read(folder):
    return read_seedname(next(folder.glob("*.win")))


def crystal(case):
    return read(DATA / "crystals" / case)
