import json
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given

from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.formats.amn import write_amn
from aiida_robustwannier.formats.hr import read_hr
from aiida_robustwannier.formats.win import BOHR
from aiida_robustwannier.formats.wout import parse_wout
from tests.formats.mutations import mutations, seeded
from tests.formats.samples import Sample
from tests.formats.wannier90 import run_wannier90

BANNER = "     |     WANNIER90     |\n  |   Release: 3.1.0   5th March 2020  |\n"
DONE = " All done: wannier90 exiting\n"


def iteration(number, spread):
    return f" {number:6}  {'0.100E+01':>12}  {'0.1000000000':>15}  {spread:>18}   {'0.01':>8}  <-- CONV\n"


def log(centre="  0.500000, -0.250000,  1.000000", spread="2.00000000", total="2.000000000", unit="Ang"):
    return (
        f"{BANNER} | Iter  Delta Spread     RMS Gradient      Spread ({unit}^2)      Time  |<-- CONV\n"
        f"{iteration(0, '3.0000000000')}{iteration(10, '2.0000000001')} Final State\n"
        f"  WF centre and spread    1  ({centre} ){spread:>15}\n  Sum of centres and spreads ( 0, 0, 0 ) 2\n"
        f"  Omega I      = 1.5\n  Omega D      = 0.125\n  Omega OD     = 0.375\n"
        f"  Omega Total  = {total:>15}\n Time for wannierise   0.1 (sec)\n{DONE}"
    )


def test_a_finished_run_gives_all_its_numbers():
    wout = parse_wout(log().replace("\n", "\r\n"))
    assert (wout.version, wout.finished, wout.error, wout.warnings) == ("3.1.0", True, None, [])
    assert (wout.iterations, wout.spread_initial, wout.spread) == ([0, 10], 3, 2)
    assert (wout.spread_invariant, wout.spread_diagonal, wout.spread_off_diagonal) == (1.5, 0.125, 0.375)
    assert (wout.centres, wout.spreads) == ([[0.5, -0.25, 1]], [2])


def test_numbers_that_touch_are_read():
    wout = parse_wout(log("-12.345678,100.000000,-99.000000", "123456.78901234"))
    assert (wout.centres, wout.spreads) == ([[-12.345678, 100, -99]], [123456.78901234])


def test_stars_and_nan_become_none_with_a_warning():
    wout = parse_wout(log("**********,       NaN,  1.000000", "*" * 15, "*" * 15))
    assert (wout.centres, wout.spreads, wout.spread) == ([[None, None, 1]], [None], 2.0000000001)
    assert "stars or NaN" in wout.warnings[0]


def test_a_log_in_bohr_is_given_in_angstrom():
    wout = parse_wout(log(unit="Bohr"))
    assert (wout.spread, wout.centres[0][2]) == pytest.approx((2 * BOHR**2, BOHR))


@pytest.mark.parametrize(
    "text",
    [
        f"{BANNER} Exiting.......\n Neighbour not found\n",
        f"{log()}{BANNER} Exiting.......\n Neighbour not found\n (rank: 0)\n",
        " Wannier90: Execution started on  1Jan2024 at 10:00:00\n Neighbour not found\n",
    ],
    ids=["3.1", "development version, after another run", ".werr"],
)
def test_a_run_that_stopped_gives_its_message_and_no_spread(text):
    wout = parse_wout(text)
    assert (wout.error, wout.finished, wout.spread) == ("Neighbour not found", False, None)


def test_a_log_that_is_cut_gives_no_shortened_number():
    text = log(total="2.718281828")
    for length in range(len(text) - len(DONE)):
        wout = parse_wout(text[:length])
        assert not wout.finished and wout.spread in (None, 2.718281828) and wout.spreads in ([], [2])


@seeded(200)
@given(mutations(log().encode()))
def test_a_mutated_log_gives_plain_data(content):
    assert json.loads(json.dumps(asdict(parse_wout(content.decode("latin-1"))), allow_nan=False))


@pytest.mark.programs
def test_the_real_program_in_success_restart_and_failure(tmp_path):
    sample, keywords = Sample(), "search_shells 8\nwrite_hr t\nnum_iter 400\nconv_window 3\n"
    stem = sample.save(tmp_path, win=sample.win(keywords))
    # With use_bloch_phases in place of this file, Wannier90 4.0.1 gives NaN.
    write_amn(f"{stem}.amn", np.tile(np.eye(2, dtype=complex), (12, 1, 1)), Mesh.regular(sample.shape))
    wout = run_wannier90(stem)
    assert (wout.finished, wout.converged, wout.num_wann) == (True, True, 2)
    assert wout.spread == pytest.approx(sum(wout.spreads)) == pytest.approx(wout.history[-1])
    assert np.abs(read_hr(f"{stem}_hr.dat").bands(sample.kpoints) - sample.energies).max() < 1e-4
    restarted = run_wannier90(sample.save(tmp_path, win=sample.win(keywords + "restart plot")))
    # Version 3 adds to the earlier log, and version 4 replaces it.
    assert restarted.finished and restarted.spread == (wout.spread if wout.version < "4" else None)
    in_bohr = run_wannier90(sample.save(tmp_path, win=sample.win(keywords + "length_unit bohr")))
    assert in_bohr.spread_initial == pytest.approx(wout.spread_initial)
    (tmp_path / "x.amn").unlink()
    failed = run_wannier90(sample.save(tmp_path, win=sample.win("search_shells 8")))
    assert not failed.finished and "x.amn" in failed.error
