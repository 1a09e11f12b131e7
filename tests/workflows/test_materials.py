"""Magnets, spinors, sheets, molecules and metals through the real programs, at the lowest useful cutoffs."""

from itertools import product

import numpy as np
import pytest
from aiida import orm
from ase import Atoms
from ase.build import bulk, graphene

from aiida_robustwannier.core.interpolation.band_distance import band_distance
from aiida_robustwannier.core.interpolation.hamiltonian import Hamiltonian
from aiida_robustwannier.formats.centres import read_centres
from aiida_robustwannier.formats.hr import read_hr
from aiida_robustwannier.runs import density_of_states, export_run, fermi_surface, plot_run, summarise
from aiida_robustwannier.runs.figures import render
from aiida_robustwannier.structures import set_kind_names
from aiida_robustwannier.workflows.decisions.report import worst_eta
from aiida_robustwannier.workflows.pw.audit import why_void
from aiida_robustwannier.workflows.results import channels
from tests.chain import (
    generate_pseudo,
    jobs_of,
    launch,
    launch_with_restarts,
    load_pseudos,
    report_of,
    silicon,
)
from tests.promises.keys import lost_keys
from tests.workflows.drawn import check_drawn

pytestmark = [pytest.mark.programs, pytest.mark.usefixtures("economical_profile")]
SHORT_PATH = {"scf": {"kpoints_distance": 0.6}, "path_distance": 0.4}


def error_at_gamma(outputs, bands):
    return np.abs(
        outputs.wannier_bands.get_bands()[0, :bands] - outputs.dft_bands.get_bands()[0, :bands]
    ).max()


@pytest.fixture(scope="module")
def ferromagnet(aiida_profile):
    oxygen = Atoms("O2", [[0, 0, -0.615], [0, 0, 0.615]], cell=[3.6, 3.6, 4.6], pbc=True, magmoms=[1, 1])
    overrides = SHORT_PATH | {
        "scf": {"kpoints": (3, 3, 2), "pw": {"parameters": {"SYSTEM": {"ecutrho": 130}}}}
    }
    return launch_with_restarts(
        oxygen, pseudos=load_pseudos("O.pbe-rrkjus.UPF"), cutoff=22, kmesh=(3, 3, 2), overrides=overrides
    )


def test_both_spins_are_exported_each_with_its_own_hamiltonian(ferromagnet, tmp_path):
    export_run(ferromagnet, tmp_path)
    for (spin, count), kind in product((("up", 7), ("down", 5)), ("", "_model")):
        (path,) = tmp_path.glob(f"*_{spin}{kind}_hr.dat")
        dft = channels(ferromagnet)[spin].dft_bands.get_bands()[0, :count]
        assert read_hr(path).bands(np.zeros((1, 3)))[0] == pytest.approx(dft, abs=5e-3)
        assert len(list(tmp_path.glob(f"*_{spin}.chk"))) == 1


def test_spin_down_is_drawn_from_its_own_states(ferromagnet):
    # The augmentation is not drawn, so the norm is not 1.
    check_drawn(ferromagnet, "cube", "down", weights=(0.75, 1.05))


def test_both_spins_are_plotted_from_one_zero(ferromagnet):
    figure = plot_run(ferromagnet)
    assert len(render(figure, "png")) > 10_000
    tops = []
    for panel, (spin, filled) in zip(figure.axes, (("up", 7), ("down", 5)), strict=False):
        drawn = [line.get_ydata() for line in panel.lines if line.get_linestyle() == "--"]
        assert (panel.get_title().startswith(f"spin {spin}"), len(drawn) % filled) == (True, 0)
        tops.append(max(map(max, drawn)))
    assert tops[1] < tops[0] - 1
    assert tops[0] == pytest.approx(0, abs=0.2)


def test_each_spin_of_a_ferromagnet_with_ultrasoft_potentials_gets_its_own_functions(ferromagnet):
    run = ferromagnet
    report = report_of(run)
    assert [(spin["spin"], len(spin["spreads"])) for spin in report["spins"]] == [("up", 7), ("down", 5)]
    assert report["spread"] == pytest.approx(sum(spin["spread"] for spin in report["spins"]))
    assert min(spin["eta_zone"] for spin in report["spins"]) < report["eta_zone"] < 100
    assert not lost_keys(summarise(run), "magnet")
    assert min(spin["eta"] for spin in report["spins"]) < report["eta"] < 100
    assert max(error_at_gamma(outputs, 5) for outputs in channels(run).values()) < 5e-3
    # The scf was on the mesh of the functions, so it was unfolded itself.
    assert report["unfolded"]
    assert len(jobs_of(run, "PwCalculation")) == 2


def test_a_ferromagnet_with_inversion_has_no_polarisation_from_its_seven_and_five_electrons(ferromagnet):
    assert summarise(ferromagnet)["polarisation"]["reduced"] == pytest.approx([0, 0, 0], abs=0.02)


def test_a_stored_run_that_lacks_a_spin_says_so_and_is_void(ferromagnet, monkeypatch):
    report = ferromagnet.outputs.report.get_dict()
    assert (why_void(ferromagnet), summarise(ferromagnet)["warnings"]) == (None, report["warnings"])
    (up, _), get_dict = report["spins"], orm.Dict.get_dict
    halved = report | {"spins": [up], "spreads": up["spreads"]}
    monkeypatch.setattr(orm.Dict, "get_dict", lambda node: halved if "spins" in node else get_dict(node))
    assert "one spin" in why_void(ferromagnet)
    assert "one spin" in summarise(ferromagnet)["warnings"][0]


# Norm-conserving and fully relativistic, with radii so wide that 8 Ry are enough.
SOFT_SILICON = """&input zed=14, config='[Ne] 3s2 3p2', rel=2, dft='PZ', iswitch=3 /
&inputp pseudotype=2, tm=.true., lloc=-1, rcloc=2.2, file_pseudopw='Si.upf' /
3
3S 1 0 2 0 2.4 2.4 0.5
3P 2 1 2 0 2.4 2.4 0.5
3P 2 1 0 0 2.4 2.4 1.5
"""


def test_spinors_keep_time_reversal_when_they_are_unfolded_without_inversion(tmp_path):
    crystal = silicon()
    set_kind_names(crystal, ["Si1", "Si2"])
    pseudos = generate_pseudo(SOFT_SILICON, tmp_path)
    overrides = SHORT_PATH | {"scf": {"kpoints": (4, 4, 4)}}
    run = launch(crystal, pseudos=pseudos, cutoff=8, kmesh=(4, 4, 4), spin="spin-orbit", overrides=overrides)
    report = report_of(run)
    assert (report["time_reversal"], report["z2"], report["unfolded"]) == (-1, [0, 0, 0, 0], True)
    split_off = np.diff(run.outputs.wannier_bands.get_bands()[0])[3]
    assert split_off == pytest.approx(0.05, abs=0.005)
    assert report["eta"] < 120
    assert summarise(run)["polarisation"]["reduced"] == pytest.approx([0, 0, 0], abs=0.01)
    density = density_of_states(run, mesh=(2, 2, 2))
    assert np.trapezoid(density.total[""], density.energies) == pytest.approx(8)
    check_drawn(run, "xsf")


def test_a_sheet_has_one_k_point_across_its_vacuum():
    graphane = graphene(a=2.53, vacuum=9)
    graphane.positions[:, 2] += 0.23, -0.23
    graphane += Atoms("H2", graphane.positions + np.outer([1.1, -1.1], [0, 0, 1]))
    pseudos = load_pseudos("C.pz-vbc.UPF", "H.pz-vbc.UPF")
    overrides = SHORT_PATH | {"scf": {"kpoints_distance": 0.5}}
    run = launch(graphane, pseudos=pseudos, cutoff=14, gauge={"real": True}, overrides=overrides)
    report = report_of(run)
    assert (report["kmesh"], len(report["spreads"]), report["continuous"]) == ([6, 6, 1], 5, True)
    assert [name for _, name in run.outputs.dft_bands.labels] == ["GAMMA", "M", "K", "GAMMA"]
    assert report["eta"] < 100
    assert jobs_of(run, "PwCalculation")[0].inputs.parameters["SYSTEM"]["assume_isolated"] == "2D"
    with run.outputs.hamiltonian.as_path() as path:
        assert np.abs(read_hr(path).matrices.imag).max() < 1e-4


def test_a_molecule_has_no_bands_to_compare():
    hydrogen = Atoms("H2", [[0, 0, 0], [0, 0, 0.75]], cell=[5, 5, 5])
    run = launch(hydrogen, pseudos=load_pseudos("H.pz-vbc.UPF"), cutoff=12, keep_cell=True)
    report = report_of(run)
    assert (report["kmesh"], report["eta"]) == ([1, 1, 1], None)
    assert report["centres"][0] == pytest.approx(
        run.outputs.structure.get_ase().positions.mean(axis=0), abs=0.01
    )


@pytest.fixture(scope="module")
def metal(aiida_profile):
    overrides = SHORT_PATH | {"max_refinements": 1}
    choices = {"pseudos": load_pseudos("Na.pz-n-vbc.UPF"), "cutoff": 6, "kmesh": (3, 3, 3), "tolerance": 1}
    return launch_with_restarts(bulk("Na", a=4.29), overrides=overrides, **choices)


def test_a_metal_is_disentangled_unasked_and_refined_on_the_same_scf_and_path(metal):
    run = metal
    report = report_of(run)
    selection, attempts = report["selection"], report["attempts"]
    assert selection["kind"] == "metal"
    assert selection["top_energy"] == pytest.approx(selection["reference_energy"] + 2)
    assert [attempt["kmesh"][0] for attempt in attempts] == [3, 5]
    assert worst_eta(report) == min(map(worst_eta, attempts)) < 150
    assert report["tolerance_met"] is False
    assert any("above the tolerance" in warning for warning in report["warnings"])
    runs = [job.inputs.parameters["CONTROL"]["calculation"] for job in jobs_of(run, "PwCalculation")]
    assert runs == ["scf", "bands", "nscf", "nscf"]
    assert error_at_gamma(run.outputs, 1) < 1e-3


def test_sodium_has_one_sheet_and_its_density_of_states_ends_with_the_frozen_window(metal):
    (sheet,) = fermi_surface(metal, mesh=(12, 12, 12)).sheets[""]
    assert sheet.filled == pytest.approx(0.5, abs=0.1)
    assert density_of_states(metal, mesh=(2, 2, 2)).covered == pytest.approx((-np.inf, 2.3))


def test_pythtb_gets_the_reported_eta_from_the_fitted_model_as_it_is_exported(metal, tmp_path):
    pythtb, report, dft = pytest.importorskip("pythtb"), report_of(metal), metal.outputs.dft_bands
    (path,) = (path for path in export_run(metal, tmp_path) if path.name.endswith("_model_hr.dat"))
    model = pythtb.w90(str(tmp_path), path.name.removesuffix("_hr.dat"))
    assert model.xyz_cen == pytest.approx(np.array(report["centres"]), abs=1e-7)
    # PythTB takes long to build a model of all hoppings, so the small ones are summed here as it read them.
    assert model.model(min_hopping_norm=1.0).get_num_orbitals() == len(report["centres"])
    vectors, hoppings = zip(*((R, it["h"] / it["deg"]) for R, it in model.ham_r.items()), strict=True)
    fitted = Hamiltonian(np.array(vectors), np.array(hoppings)).bands(dft.get_kpoints())
    top = report["selection"]["top_energy"]
    assert band_distance(dft.get_bands(), fitted, top) == pytest.approx((report["eta"], report["eta_max"]))
    unfitted = metal.outputs.wannier_bands.get_bands()
    assert band_distance(dft.get_bands(), unfitted, top).eta == pytest.approx(report["eta_unfitted"])
    assert report["fitted"]
    assert report["eta"] != pytest.approx(report["eta_unfitted"], rel=1e-3)


def test_the_plot_draws_the_bands_whose_eta_it_prints_and_says_that_it_misses(metal):
    figure, zero = plot_run(metal), report_of(metal)["selection"]["reference_energy"]
    drawn = np.concatenate(
        [line.get_ydata() for line in figure.axes[0].lines if line.get_linestyle() == "--"]
    )
    assert np.sort(drawn) + zero == pytest.approx(np.sort(metal.outputs.model_bands.get_bands(), axis=None))
    assert "ABOVE the tolerance of 1 meV" in figure.get_suptitle()


def test_split_silicon_has_bonding_and_antibonding_functions_each_with_its_hamiltonian(tmp_path):
    pseudos = load_pseudos("Si.pz-vbc.UPF")
    choices = {"selection": {"up_to": 2}, "gauge": {"split": True}, "kmesh": (4, 4, 4)}
    run = launch(silicon(), pseudos=pseudos, cutoff=10, overrides=SHORT_PATH, **choices)
    assert [len(group["spreads"]) for group in report_of(run)["groups"]] == [4, 4]
    assert summarise(run)["polarisation"]["reduced"] == pytest.approx([0, 0, 0], abs=0.01)
    kpoints, bands = run.outputs.wannier_bands.get_kpoints(), run.outputs.wannier_bands.get_bands()
    for number, expected in enumerate(np.hsplit(bands, 2), 1):
        with run.outputs.group_hamiltonians[f"group_{number}"].as_path() as path:
            assert read_hr(path).bands(kpoints) == pytest.approx(expected, abs=1e-3)
    export_run(run, tmp_path)
    groups = [read_hr(path).bands(kpoints) for path in sorted(tmp_path.glob("*_group_?_model_hr.dat"))]
    assert np.sort(np.hstack(groups)) == pytest.approx(run.outputs.model_bands.get_bands(), abs=1e-5)
    centres = [read_centres(path, 4) for path in sorted(tmp_path.glob("*_group_?_model_centres.xyz"))]
    assert np.vstack(centres) == pytest.approx(np.array(report_of(run)["centres"]), abs=1e-7)
