"""The Haldane and Kane-Mele models on both sides of their transitions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from experiment import Claim, Setup

from aiida_robustwannier.core.errors import ChernError, NotContinuousError
from aiida_robustwannier.core.numerics.linalg import wrap
from aiida_robustwannier.core.overlaps import Overlaps
from aiida_robustwannier.core.result import Obstruction, Report
from aiida_robustwannier.core.wannierize import wannierize
from aiida_robustwannier.models import haldane, kane_mele
from aiida_robustwannier.plots.obstruction import measure_obstructions, plot_obstructions

MASS = 0.1
CRITICAL_PHASE = np.arcsin(MASS / (3 * np.sqrt(3)))
CRITICAL_STAGGERING = 3 * np.sqrt(3)
# Near a transition the phases turn within a sliver of the zone, so they are taken on a finer mesh.
REFINEMENT = 4


def run(setup: Setup) -> list[Claim]:
    # A multiple of 6 holds K, where the gap closes, and the points that time reversal fixes.
    size = setup.pick(12, 48, 96)
    return study_haldane(setup, size) + study_kane_mele(setup, size)


def study_haldane(setup: Setup, size: int) -> list[Claim]:
    cases = {"φ = 0": 0.0, "φ = φc − 0.005": CRITICAL_PHASE - 0.005, "φ = φc + 0.005": CRITICAL_PHASE + 0.005}
    claims, shown, fine = [], [], (REFINEMENT * size,) * 2
    for label, phi in cases.items():
        model, expected = haldane(MASS, 1.0, phi), int(phi > CRITICAL_PHASE)
        report, outcome = attempt(model.overlaps((size, size)))
        shown.append(find_obstruction(model.overlaps(fine), label))
        winding = count_turns(shown[-1])
        claims.append(
            Claim(
                f"Haldane, {label}, {size}²",
                "the phase winds once, and no frame exists" if expected else "the phase does not wind",
                f"winding {winding}; Chern numbers {report.chern}; {outcome}",
                abs(winding) == expected and report.chern == [0, 0, -expected],
            )
        )
    setup.save(plot_obstructions(shown), "haldane")
    return claims


def study_kane_mele(setup: Setup, size: int) -> list[Claim]:
    claims, shown, fine = [], [], (REFINEMENT * size,) * 2
    for label, offset in {"λν = 3√3 + 0.02": 0.02, "λν = 3√3 − 0.02": -0.02}.items():
        model, expected = kane_mele(CRITICAL_STAGGERING + offset, 1.0), int(offset < 0)
        report, outcome = attempt(model.overlaps((size, size)))
        shown.append(find_obstruction(model.overlaps(fine), label))
        # The spins do not mix, so each phase is that of one spin's Haldane model.
        spins = (haldane(CRITICAL_STAGGERING + offset, 1.0, sign * np.pi / 2) for sign in (1, -1))
        turns = sorted(count_turns(find_obstruction(spin.overlaps(fine), label)) for spin in spins)
        claims.append(
            Claim(
                f"Kane-Mele, {label}, {size}²",
                "Z2 is odd, and phases with different numbers of turns collide"
                if expected
                else "Z2 is even, and no such phases collide",
                f"Z2 {report.z2}; Chern numbers {report.chern}; the two phases wind {turns}; {outcome}",
                report.z2 == [expected] and report.chern == [0, 0, 0] and turns == [-expected, expected],
            )
        )
    setup.save(plot_obstructions(shown), "kane-mele")
    return claims


def attempt(overlaps: Overlaps) -> tuple[Report, str]:
    """Return the report of `gauge`, which a refusal carries too, and the outcome in words."""
    try:
        report = wannierize(overlaps).report
    except (ChernError, NotContinuousError) as error:
        return error.report, f"refused with exit {error.exit_status}"
    return report, f"continuous, Ω = {report.spread:.3f} Å²"


def find_obstruction(overlaps: Overlaps, label: str) -> Obstruction:
    """Return the obstruction with its corner fixed, where the phases are all equal in both models."""
    obstruction = measure_obstructions(overlaps)[0]
    phases = wrap(obstruction.phases - obstruction.phases[len(obstruction.phases) // 2, 0])
    return replace(obstruction, label=label, phases=phases)


def count_turns(obstruction: Obstruction) -> int:
    phases = obstruction.phases[:, 0]
    return round(wrap(np.roll(phases, -1) - phases).sum() / (2 * np.pi))
