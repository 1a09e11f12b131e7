import subprocess
import sys

import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.formats.seedname import read_seedname, write_seedname
from tests.formats.samples import CELL, STEPS, Sample, with_line, with_markers
from tests.formats.wannier90 import run_wannier90

SAMPLE = Sample(bands=3)
ENERGIES = SAMPLE.eig()


@pytest.mark.parametrize("ending", ["", ".", ".win", ".mmn", ".amn"])
def test_a_seedname_may_have_an_extension_dots_and_spaces(tmp_path, ending):
    folder = tmp_path / "my run"
    folder.mkdir()
    for file in list(SAMPLE.save(folder).parent.iterdir()):
        file.rename(folder / f"wannier90.1 up{file.suffix}")
    seed = read_seedname(folder / f"wannier90.1 up{ending}")
    assert seed.path("amn") == folder / "wannier90.1 up.amn"
    assert SAMPLE.deviation(seed.overlaps) < 1e-12


def test_a_wrong_name_gets_the_names_that_are_there(tmp_path):
    SAMPLE.save(tmp_path)
    for path in (tmp_path / "y", tmp_path):
        with pytest.raises(InputError, match=r"\.win: no such file.*did you mean .*x\?"):
            read_seedname(path)


def test_missing_overlaps_and_a_folder_in_their_place_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"x\.mmn: no such file"):
        SAMPLE.read(tmp_path, mmn=None)
    (tmp_path / "x.mmn").mkdir()
    with pytest.raises(InputError, match=r"x\.mmn: this is a folder"):
        read_seedname(tmp_path / "x")


def test_an_nnkp_serves_without_a_win(tmp_path):
    nnkp = SAMPLE.nnkp("begin spinor_projections\n 0\nend spinor_projections\n")
    seed = SAMPLE.read(tmp_path, win=None, nnkp=nnkp)
    assert (seed.win, seed.settings, seed.warnings, seed.overlaps.spinors) == (None, {}, [], True)
    assert SAMPLE.deviation(seed.overlaps) < 1e-12


def test_an_nnkp_with_fewer_projections_than_bands_gets_a_warning(tmp_path):
    nnkp = SAMPLE.nnkp("begin auto_projections\n 2\n 0\nend auto_projections\n")
    assert "2 projections for 3 bands" in SAMPLE.read(tmp_path, win=None, nnkp=nnkp).warnings[0]


def test_half_the_neighbours_at_gamma_mean_gamma_only(tmp_path):
    for steps, expected in ((STEPS[::2], True), (STEPS, False)):
        sample = Sample((1, 1, 1), steps=steps).make_real()
        assert sample.read(tmp_path, win=None, nnkp=sample.nnkp()).overlaps.gamma_only is expected


def test_complex_states_are_not_forced_into_a_real_gauge(tmp_path):
    sample = Sample((1, 1, 1), steps=STEPS[::2])
    sample.blocks = [(head, matrix * [[1, 1j], [-1j, 1]]) for head, matrix in sample.blocks]
    seed = sample.read(tmp_path, win=sample.win("gamma_only t"))
    assert not seed.overlaps.gamma_only
    assert "states are not real" in seed.warnings[0]


def test_the_nnkp_completes_the_win_of_a_library_run(tmp_path):
    seed = SAMPLE.read(tmp_path, win="num_wann 2\nnum_bands 3\ndis_win_max 9\n", nnkp=SAMPLE.nnkp())
    assert seed.settings == {"num_wann": 2, "dis_win_max": 9}
    assert SAMPLE.deviation(seed.overlaps) < 1e-12


def test_a_win_that_was_edited_after_the_nnkp_gets_a_warning(tmp_path):
    assert SAMPLE.read(tmp_path, nnkp=SAMPLE.nnkp()).warnings == []
    assert "differ in their cell" in SAMPLE.read(tmp_path, nnkp=SAMPLE.nnkp(cell=1.01 * CELL)).warnings[0]
    assert "differ in their k-points" in SAMPLE.read(tmp_path, nnkp=Sample((2, 2, 2)).nnkp()).warnings[0]


def test_kpoints_in_another_order_than_the_overlaps_are_refused(tmp_path):
    swapped = Sample(bands=3, kpoints=SAMPLE.kpoints[[*range(10), 11, 10]])
    with pytest.raises(InputError, match=r"x\.mmn, line \d+: .*x\.win.*different orders"):
        SAMPLE.read(tmp_path, win=swapped.win())


def test_a_count_of_bands_from_another_run_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"x\.win, line 1: num_bands is 2 .*x\.mmn has 3 bands"):
        SAMPLE.read(tmp_path, win=with_line(SAMPLE.win(functions=2), 2, None))


@pytest.mark.parametrize(
    "files",
    [
        {"eig": SAMPLE.eig("{} {} {:.14E}")},
        {"eig": SAMPLE.eig("{:12}{:12}{:22.12f}\r") + "\n"},
        {"eig": SAMPLE.eig("{}, {}, {!r}\n")},
        {"eig": b"".join(SAMPLE.eig_records())},
        {"eig": b"".join(SAMPLE.eig_records(">"))},
        {"eig": with_markers(SAMPLE.eig_records())},
        {"eig": with_markers([b"".join(SAMPLE.eig_records())])},
        {"eig": None, "eigW": ENERGIES},
    ],
)
def test_energies_are_read_in_every_form(tmp_path, files):
    seed = read_seedname(SAMPLE.save(tmp_path, **files), need_energies=True)
    assert np.abs(seed.overlaps.energies - SAMPLE.energies).max() < 1e-12


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (Sample(bands=4).eig(), r"line 4: expected band 1 of k-point 2, but found band 4"),
        (with_line(ENERGIES, 5, "2 2 NaN"), r"line 5: .*NaN"),
        (with_line(ENERGIES, 5, "2 2 1e30"), r"line 5: .*no band energy"),
        (with_line(ENERGIES, 36, None), r"line 36: the file ends"),
        (ENERGIES[:-12], r"line 36: the file ends inside"),
        (ENERGIES + "1 13 0.0\n", r"line 37: it has more energies"),
    ],
)
def test_damaged_energies_are_refused_where_needed_and_reported_elsewhere(tmp_path, content, message):
    seed = SAMPLE.read(tmp_path, eig=content)
    assert seed.overlaps.energies is None
    assert "x.eig, line" in seed.warnings[0]
    with pytest.raises(InputError, match=rf"x\.eig, {message}"):
        SAMPLE.read(tmp_path, eig=content, win=SAMPLE.win(functions=2))


def test_missing_energies_matter_only_where_needed(tmp_path):
    assert SAMPLE.read(tmp_path, eig=None).warnings == []
    with pytest.raises(InputError, match=r"x\.eig: no such file"):
        read_seedname(tmp_path / "x", need_energies=True)


def test_windows_are_passed_on_and_other_dis_keywords_named(tmp_path):
    extra = "dis_win_min -9\ndis_froz_max 1d0\ndis_num_iter 5\ndis_froz_proj t\n"
    extra += "begin dis_spheres\nend dis_spheres"
    seed = SAMPLE.read(tmp_path, win=SAMPLE.win(extra, functions=2))
    assert seed.settings == {"num_wann": 2, "dis_win_min": -9, "dis_froz_max": 1}
    assert "Not honoured in x.win: dis_num_iter, dis_froz_proj, dis_spheres." in seed.warnings[0]
    isolated = SAMPLE.read(tmp_path, win=SAMPLE.win(extra))
    assert (isolated.settings, isolated.warnings) == ({}, [])


@pytest.mark.parametrize("extra", ["dis_froz_min 0", "dis_win_min 1\ndis_win_max 0"])
def test_windows_that_wannier90_refuses_are_refused(tmp_path, extra):
    with pytest.raises(InputError, match=r"x\.win, line 2\d: dis_"):
        SAMPLE.read(tmp_path, win=SAMPLE.win(extra, functions=2))


@pytest.mark.parametrize(
    ("extra", "warning"),
    [
        ("spinor = true", "line 24, spinor is no keyword"),
        ("num_wann = 3", "line 24, num_wann is given twice"),
        ("0.5 0.5 0.5", "line 24, '0.5 0.5 0.5' is no keyword"),
        ("site_symmetry = .true.", "Not honoured in x.win: site_symmetry"),
    ],
)
def test_slips_and_other_functionals_get_a_warning(tmp_path, extra, warning):
    assert warning in SAMPLE.read(tmp_path, win=SAMPLE.win(extra)).warnings[0]


def test_writing_leaves_everything_alone_when_one_file_exists(tmp_path):
    overlaps = SAMPLE.read(tmp_path).overlaps
    (tmp_path / "y.eig").write_text("mine")
    with pytest.raises(InputError, match=r"y\.eig: the file exists"):
        write_seedname(tmp_path / "y", overlaps)
    assert [file.read_text() for file in tmp_path.glob("y*")] == ["mine"]


@pytest.mark.programs
def test_wannier90_finds_neighbours_beyond_its_default_search(tmp_path):
    write_seedname(tmp_path / "y", Sample((1, 1, 45), 1).read(tmp_path).overlaps)
    assert run_wannier90(tmp_path / "y", "-pp").finished
    assert "Unable to satisfy B1" in run_wannier90(tmp_path / "x", "-pp").error


def test_reading_imports_nothing_heavy(tmp_path):
    script = (
        "import sys; from aiida_robustwannier.formats import amn, handover, seedname;"
        "seedname.read_seedname(sys.argv[1]); print(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, SAMPLE.save(tmp_path)], text=True)
    assert not {"scipy", "ase", "aiida", "gzip", "numpy.ma", "numpy.random"} & set(output.split())


@pytest.mark.parametrize("spin", ["x.1", "x.up", "x_dn"])
def test_the_overlaps_of_one_spin_are_led_to_their_win(tmp_path, monkeypatch, spin):
    monkeypatch.chdir(tmp_path)
    Sample().save(tmp_path, eig=None)
    (tmp_path / "x.mmn").rename(f"{spin}.mmn")
    for name in (spin, "x"):
        with pytest.raises(InputError, match=f"copy x.win to {spin}.win"):
            read_seedname(name)


@pytest.mark.parametrize(
    ("steps", "extra", "message"),
    [
        (
            4,
            "shell_list 1 2\nskip_B1_tests t",
            "4 neighbours .* only a plane, because of shell_list and skip_B1",
        ),
        (2, "begin nnkpts\nend nnkpts", "2 neighbours .* only a line, because of nnkpts"),
        (4, "", "only a plane; even a sheet"),
    ],
)
def test_neighbours_that_span_no_volume_are_not_blamed_on_the_cell(tmp_path, steps, extra, message):
    sample = Sample((3, 3, 1), steps=STEPS[:steps])
    with pytest.raises(InputError, match=rf"x\.mmn: .*{message}"):
        sample.read(tmp_path, win=sample.win(extra))


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("atoms_frac", "GA 0 0 0\nas1, 0.25, 0.25d0, .5"),
        ("atoms_cart", "Ga 0 0 0\nAs1 0.75 0.825 1.85"),
        ("atoms_cart", "Ang\nGa 0 0 0\nAs1 0.75 0.825 1.85 ! a comment"),
        ("atoms_cart", "bohr\nGa 3*0\nAs1 1.4172946 1.5590241 3.4959934"),
    ],
)
def test_the_atoms_are_read_in_cartesian_angstrom(tmp_path, name, rows):
    sample = Sample()
    atoms = sample.read(tmp_path, win=sample.win(f"begin {name}\n{rows}\nend {name}\n")).overlaps.atoms
    assert atoms.symbols == ("Ga", "As1")
    assert atoms.positions == pytest.approx(np.array([[0, 0, 0], [0.75, 0.825, 1.85]]))


@pytest.mark.parametrize(
    "rows",
    [
        "",
        "ang",
        "Si 0 0",
        "Si 1/4 0 0",
        "nm\nSi 0 0 0",
        "Si 0 0 0\nend atoms_cart\nbegin atoms_frac\nSi 0 0 0",
    ],
)
def test_unclear_atoms_are_left_out_and_stop_nothing(tmp_path, rows):
    sample = Sample()
    assert sample.read(tmp_path, win=sample.win(f"begin atoms_cart\n{rows}\nend\n")).overlaps.atoms is None
