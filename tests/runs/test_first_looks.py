"""The density of states, the Fermi surface and the polarisation of real runs."""

import json
import runpy
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from aiida_pseudo.data.pseudo import UpfData
from ase import Atoms
from click.testing import CliRunner
from matplotlib.image import imread

from aiida_robustwannier.cli import main
from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.result import Report
from aiida_robustwannier.runs import (
    coverage,
    export_for,
    fermi_surface,
    summarise,
    summarise_group,
    write_html,
)
from aiida_robustwannier.runs.channel import channels_of
from aiida_robustwannier.runs.figures import sketch_run
from aiida_robustwannier.runs.polarisation import polarisation_of
from aiida_robustwannier.runs.summary import summary_of
from tests.chain import NO_BANDS, launch, load_pseudos, report_of, scf_of
from tests.commands import EXAMPLES
from tests.runs.exported import numbers_after

pytestmark = [pytest.mark.programs, pytest.mark.usefixtures("economical_profile")]


def command(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == status, result.output or result.exception
    return result.output


def run_on(atoms, kmesh, overrides, system=None, **choices):
    """The scf is on the whole mesh, so that no nscf is needed."""
    whole = {"SYSTEM": {"nosym": True, "noinv": True} | (system or {}), "ELECTRONS": {"diago_full_acc": True}}
    overrides = overrides | {"scf": {"kpoints": kmesh, "pw": {"parameters": whole}}}
    pseudos = load_pseudos("Na.pz-n-vbc.UPF", "H.pz-vbc.UPF")
    node = launch(
        atoms, pseudos=pseudos, cutoff=8, kmesh=kmesh, overrides=overrides, keep_cell=True, **choices
    )
    report_of(node)
    return node


@pytest.fixture(scope="module")
def polar(economical_profile):
    """Sodium hydride with its anion off the centre, so that no symmetry fixes the dipole."""
    return run_on(
        Atoms("NaH", [(0.3, 0.2, 0.1), (1.9, 1.8, 1.2)], cell=[3.2] * 3, pbc=True), (2, 2, 6), NO_BANDS
    )


@pytest.fixture(scope="module")
def magnet(economical_profile):
    """A metallic sheet with 0.8 electrons up and 0.2 down, and so with two Fermi levels."""
    sheet = Atoms("H", cell=[2.6, 2.6, 4], pbc=(True, True, False), magmoms=[1])
    system = {"tot_magnetization": 0.6, "assume_isolated": "none", "degauss": 0.03, "nbnd": 2}
    return run_on(sheet, (6, 6, 1), {"path_distance": 1.0}, system, selection={"band_range": [1, 1]})


@pytest.mark.chain
def test_the_polarisation_is_the_berry_phase_of_pw(polar):
    theirs = runpy.run_path(str(EXAMPLES / "berry_phase.py"))["berry_phase"](polar, 3, 2, 6)
    assert 0.1 < abs(theirs) < 0.4
    shown = json.loads(command("show", polar.pk, "--json"))
    assert shown["no_polarisation"] is None
    assert shown["polarisation"]["reduced"][::2] == pytest.approx([0.5, theirs], abs=0.002)
    assert f"{shown['polarisation']['vector'][2]:.4f}) C/m²" in command("show", polar.pk)


def test_a_charged_cell_has_no_polarisation(polar, monkeypatch):
    monkeypatch.setattr(UpfData, "z_valence", 2)
    assert summarise(polar)["polarisation"] is None
    assert "not given: the cell has a charge of +2 e" in command("show", polar.pk)


@pytest.mark.parametrize(
    ("selection", "changes", "reason"),
    [
        ({"kind": "semimetal"}, {}, "it is a semimetal"),
        ({"first_band": 2}, {}, "leave out the filled bands below number 2"),
        ({"spinors": True}, {}, "only some of the filled bands"),
        ({}, {"continuous": False}, "not continuous"),
        ({}, {"centres": [[0, 0, 0]] * 2, "spreads": [1, 1]}, "mix filled and empty"),
        ({"num_bands": 3}, {}, "not every filled state is frozen"),
        ({"num_bands": 3, "dis_froz_max": -50}, {}, "not every filled state is frozen"),
        ({"num_bands": 3, "dis_froz_max": 50}, {"windows": {"dis_froz_min": 40}}, "not every filled state"),
    ],
)
def test_functions_that_are_not_the_filled_bands_give_a_reason_and_no_number(
    polar, selection, changes, reason
):
    summary = summary_of(polar)
    value, given = polarisation_of(
        polar, replace(summary, selection=summary.selection | selection, **changes)
    )
    assert value is None and reason in given


def test_a_frozen_group_of_the_filled_bands_gives_their_polarisation(polar):
    summary, group = summary_of(polar), Report(spreads=[1])
    selection = summary.selection | {"num_wann": 2, "num_bands": 3, "dis_froz_max": 50}
    split = replace(
        summary, selection=selection, groups=[group, group], centres=[*summary.centres, [1, 1, 1]]
    )
    assert polarisation_of(polar, split) == (summary.polarisation, None)


def test_the_table_of_an_insulator_holds_its_electrons_and_marks_the_missing_bands(polar, tmp_path):
    command("plot", polar.pk, "--dos", "--window", -9, 12, "--width", 0.2, "-o", tmp_path / "dos.dat")
    energy, absolute, dos, is_dft = np.loadtxt(tmp_path / "dos.dat").T
    selection = report_of(polar)["selection"]
    assert (energy[0], energy[-1], np.trapezoid(dos, energy)) == pytest.approx((-9, 12, 2))
    assert absolute - energy == pytest.approx(selection["reference_energy"] - selection["gap"])
    assert dos[energy > 0.8].max() < 1e-4 < dos[energy > -0.2].max()
    assert energy[is_dft == 1].max() == pytest.approx(selection["gap"], abs=0.03)
    assert "energy_from_valence_band_maximum" in (tmp_path / "dos.dat").read_text()


def test_a_run_without_a_band_comparison_has_its_picture_and_one_in_the_report(polar, tmp_path):
    with chdir(tmp_path):
        command("plot", polar.pk, "--dos")
    (path,) = tmp_path.glob("*_dos.png")
    assert imread(path).std() > 0.05
    write_html(tmp_path / "report.html", [summarise(polar)], "")
    assert (tmp_path / "report.html").read_text().count("<img") == 1


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--fermi-surface", 1, "it is an insulator, with a gap of"),
        ("--dos --orbitals", 1, "--sites auto"),
        ("--dos --width 0", 1, "give one from 0.001"),
        ("--dos --width nan", 1, "give one from 0.001"),
        ("--dos --window -1e9 1e9", 1, "shorter window"),
        ("--dos --mesh 4 4 0", 1, "positive"),
        ("--dos --fermi-surface", 2, "one at a time"),
        ("--dos -o x.bxsf", 2, "must end in"),
        ("--width 0.2", 2, "goes with --dos"),
        ("--fermi-surface --window 0 1", 2, "does not apply"),
    ],
)
def test_what_cannot_be_drawn_is_refused_and_leaves_no_file(polar, tmp_path, options, status, cause):
    with chdir(tmp_path):
        assert cause in command("plot", polar.pk, *options.split(), status=status)
    assert not list(tmp_path.iterdir())


def test_each_spin_encloses_its_own_electrons_at_its_own_fermi_level(magnet):
    surface = fermi_surface(magnet, mesh=(48, 48, 1))
    filled = {spin: sum(sheet.filled for sheet in sheets) for spin, sheets in surface.sheets.items()}
    assert filled == pytest.approx({"up": 0.8, "down": 0.2}, abs=0.03)
    assert surface.electrons == pytest.approx(sum(filled.values()))
    assert summarise(magnet)["no_polarisation"] == "it is a metal"


def test_a_group_is_summarised_by_any_of_its_names(magnet):
    group = orm.Group("sheets").store()
    group.add_nodes(magnet)
    for name in group, "sheets", group.pk, group.uuid:
        assert [summary["uuid"] for summary in summarise_group(name)] == [magnet.uuid]
    with pytest.raises(InputError, match=r"'shets' .* `verdi group list`"):
        summarise_group("shets")


def test_a_magnet_gets_a_bxsf_for_each_spin_or_none(magnet, tmp_path):
    arguments = "plot", magnet.pk, "--fermi-surface", "--mesh", 8, 6, 1, "-o", tmp_path / "x.bxsf"
    (tmp_path / "x_down.bxsf").write_text("mine")
    assert "--force" in command(*arguments, status=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    command(*arguments, "--force")
    for channel in channels_of(magnet, "test"):
        lines = Path(tmp_path, f"x_{channel.spin}.bxsf").read_text().splitlines()
        assert "9 7 2" in lines
        assert float(lines[lines.index("BAND: 1") + 1]) == pytest.approx(
            channel.model.bands([0, 0, 0])[0, 0], abs=1e-6
        )


def test_a_window_that_ends_below_the_fermi_level_gives_no_fermi_surface(magnet, monkeypatch):
    level = report_of(magnet)["selection"]["reference_energy"]
    monkeypatch.setattr("aiida_robustwannier.runs.fermi.covered_range", lambda _: (-np.inf, level - 0.5))
    with pytest.raises(InputError, match=r"above -0\.50 eV .* --up-to"):
        fermi_surface(magnet)


def test_an_isolated_band_beside_another_at_the_fermi_level_is_exported_with_a_warning(
    magnet, monkeypatch, tmp_path
):
    def warnings(folder):
        return [note for note in export_for(magnet, "postw90", folder).notes if "Fermi surface" in note]

    def semimetal(channel, spin):
        first, second = dft_bands(channel, spin)[:2]
        return [first, (channel.fermi_energy - 0.2, second[1])]

    assert not warnings(tmp_path / "whole")
    dft_bands = coverage._dft_bands
    monkeypatch.setattr(coverage, "_dft_bands", semimetal)
    (warning,) = warnings(tmp_path / "part")
    assert "--up-to" in warning
    with pytest.raises(InputError, match="sheets would be missing"):
        fermi_surface(magnet)


def test_the_report_draws_both_spins_beside_the_bands_on_their_energy_axis(magnet):
    *bands, beside = sketch_run(magnet, summary_of(magnet)).axes
    assert beside.get_shared_y_axes().joined(beside, bands[0])
    curves = [line for line in beside.lines if len(line.get_xdata()) > 2]
    for sign, panel, curve in zip((1, -1), bands[:2], curves, strict=True):
        band = np.concatenate([line.get_ydata() for line in panel.lines if line.get_linestyle() == "--"])
        density, energy = curve.get_data()
        within = (band.min() - 0.5 < energy) & (energy < band.max() + 0.5)
        assert np.trapezoid(sign * density[within], energy[within]) == pytest.approx(1, abs=1e-3)


def test_with_a_fixed_moment_each_spin_is_exported_with_its_own_fermi_level(magnet, tmp_path):
    notes = export_for(magnet, "postw90", tmp_path).notes
    levels = {
        spin: scf_of(magnet).outputs.output_parameters[f"fermi_energy_{spin}"] for spin in ("up", "down")
    }
    assert abs(levels["up"] - levels["down"]) > 0.1 and "fixed magnetisation" in notes[-1]
    for spin, level in levels.items():
        (win,) = tmp_path.glob(f"*_{spin}.win")
        assert numbers_after("fermi_energy =", win.read_text()) == pytest.approx([level], abs=1e-5)
