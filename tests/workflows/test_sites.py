"""Runs with `sites`, with the real programs."""

import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.formats.amn import read_amn
from aiida_robustwannier.formats.chk import Checkpoint
from aiida_robustwannier.runs import density_of_states, plot_run
from aiida_robustwannier.workflows.results import outcome
from tests.chain import (
    NO_BANDS,
    cheap,
    has_irr_bz,
    launch,
    make_builder,
    make_codes,
    report_of,
    routes_of,
    silicon,
    stages_of,
    with_system,
)

pytestmark = [pytest.mark.programs, pytest.mark.usefixtures("economical_profile")]


def distance_from_wannier90(run):
    with run.outputs.wannier90_files.base.repository.as_path("aiida.chk") as path:
        theirs = Checkpoint(path)
    with run.outputs.gauge.as_path() as path:
        return np.abs(read_amn(path, theirs.mesh) - theirs.gauge).max()


@pytest.fixture(scope="module")
def bonds(aiida_profile):
    overrides = with_system() | NO_BANDS
    return launch(silicon(cubic=True), overrides=overrides, **cheap(kmesh=(3, 3, 3), gauge={"sites": "auto"}))


def on_top_of(run, overrides, **choices):
    scf = run.base.links.get_outgoing(link_label_filter="scf").one().node
    return launch(None, parent=scf, overrides=overrides, kmesh=(3, 3, 3), **choices)


@pytest.mark.chain
def test_silicon_gets_its_bonds_and_wannier90_leaves_them(bonds):
    report = report_of(bonds)
    assert [orbital["atom"] for orbital in report["orbitals"]] == [None] * 4
    assert np.ptp([orbital["energy"] for orbital in report["orbitals"]]) < 1e-4
    assert report["symmetry_error"] < 0.1
    assert "count the atoms" in report["structure_changes"][-1]
    assert distance_from_wannier90(bonds) < 1e-6


@pytest.mark.chain
def test_named_shells_get_their_bands_and_windows_also_in_a_job(bonds):
    codes = make_codes("open_grid", "gauge")
    run = on_top_of(bonds, {"path_distance": 0.4}, codes=codes, gauge={"sites": "Si:sp"})
    report = report_of(run)
    assert [(orbital["atom"], orbital["shell"]) for orbital in report["orbitals"]] == [
        (atom, shell) for atom in (1, 2) for shell in "sppp"
    ]
    selection, windows = report["selection"], report["windows"]
    assert windows.items() <= selection.items()
    assert windows.items() <= run.outputs.wannier90_folder.creator.inputs.parameters.get_dict().items()
    assert selection["bottom_energy"] < selection["top_energy"] <= windows["dis_froz_max"]
    assert not report["fitted"]
    assert routes_of(run) == ["irr_bz" if has_irr_bz(bonds) else "open_grid"]
    assert distance_from_wannier90(run) < 1e-5
    assert plot_run(run).axes[1].lines[0].get_ydata().max() <= report["eta_max"] + 1e-6
    density = density_of_states(run, orbitals=True, mesh=(3, 3, 3))
    states = [np.trapezoid(curve, density.energies) for curve in density.projected[""].values()]
    assert states == pytest.approx([4, 12], abs=0.1)


def test_valence_bands_on_the_atoms_are_refused_with_the_sites_that_would_do(bonds):
    run = on_top_of(bonds, NO_BANDS, gauge={"sites": "Si:2"}, selection={"band_range": [1, 4]})
    status, reason, exit_status = outcome(run)
    assert (status, exit_status, run.exit_status) == ("refused", 5, 407)
    assert "off the atoms" in reason


def test_shells_that_the_structure_cannot_have_are_refused_before_any_job():
    with pytest.raises(InputError, match="names Ti, but the atoms are Si"):
        make_builder(silicon(), **cheap(gauge={"sites": "Ti:d"}))
    run = launch(silicon(cubic=True), **cheap(gauge={"sites": "Si:sp"}, selection={"num_wann": 32}))
    assert (run.exit_status, stages_of(run)) == (402, [])
