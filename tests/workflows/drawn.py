"""A check of plotted functions that needs no reference."""

import io

import numpy as np
import pytest
from ase.io.cube import read_cube
from ase.io.xsf import read_xsf

from aiida_robustwannier.workflows.functions import FunctionsWorkChain
from aiida_robustwannier.workflows.results import channels
from tests.chain import run_lean


def check_drawn(run, file_format, spin="", weights=(0.85, 1.0)):
    """Each function has most of its norm near its centre. A wrong phase at some k-points scatters it."""
    plot = run_lean(FunctionsWorkChain.get_builder_from_run(run, file_format, spin))
    assert plot.is_finished_ok, plot.exit_message
    files, volume = plot.outputs.functions.base.repository, run.outputs.structure.get_cell_volume()
    functions = channels(run)[spin].wannier90_parameters["wannier_functions_output"]
    assert files.list_object_names() == [f"aiida_{f['wf_ids']:05d}.{file_format}" for f in functions]
    for name, function in zip(files.list_object_names(), functions, strict=True):
        values, origin, steps = _read(files.get_object_content(name), file_format)
        offsets = origin - function["wf_centres"] + np.moveaxis(np.indices(values.shape), 0, -1) @ steps
        near = np.linalg.norm(offsets, axis=-1) < 2.5
        density = values[near] ** 2 * abs(np.linalg.det(steps)) / volume
        assert weights[0] < density.sum() < weights[1]
        assert density @ offsets[near] == pytest.approx(0, abs=0.06)


def _read(text, file_format):
    if file_format == "cube":
        cube = read_cube(io.StringIO(text))
        return cube["data"], cube["origin"], cube["spacing"]
    values, origin, spans, _ = read_xsf(io.StringIO(text), read_data=True)
    return values, np.array(origin), np.array(spans) / (np.c_[list(values.shape)] - 1)
