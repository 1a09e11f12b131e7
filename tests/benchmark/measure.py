"""The cost and the result of `gauge` and of wannier90.x, each as a whole process on one thread."""

import compileall
import json
import sys
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from espresso_programs import read_history, run_program, run_wannier90, set_keywords

import aiida_robustwannier

# What screening workflows give Wannier90.
SCREENING = {"num_cg_steps": 200, "conv_tol": 1e-7, "conv_window": 3, "num_iter": 4000}
DISENTANGLING = {"dis_num_iter": 4000, "dis_conv_tol": 1e-7}
# Wannier90 is timed for the localisation alone, whatever else a case's .win asks for.
NOTHING_ELSE = dict.fromkeys(["wannier_plot", "bands_plot", "fermi_surface_plot", "transport", "restart"])
# A run is repeated until this much time, in seconds, is spent: only short runs are noisy.
PATIENCE = 5.0


@dataclass(frozen=True)
class Run:
    """Ω in Å², CPU seconds and peak megabytes."""

    spread: float
    seconds: float
    megabytes: float
    converged: bool | None = None
    history: list[float] = field(default_factory=list)


def fastest(run, repeats):
    """Return the least cost among several calls."""
    usages = [run()]
    while len(usages) < repeats and sum(usage.seconds for usage in usages) < PATIENCE:
        usages.append(run())
    return min(usages, key=lambda usage: usage.seconds)


@cache
def compile_package():
    """pip does this as it installs. A checkout under PYTHONDONTWRITEBYTECODE would compile at each start."""
    compileall.compile_dir(Path(aiida_robustwannier.__file__).parent, quiet=2)


def measure_gauge(stem, repeats, *flags):
    """Run `gauge`. It writes ours.amn beside the stem, and its report to gauge.out."""
    compile_package()
    options = ["--json", "--threads", "1", "--output", "ours.amn", "--force", *flags]
    command = [sys.executable, "-m", "aiida_robustwannier", "gauge", str(stem), *options]
    usage = fastest(lambda: run_program(command, stem.parent, "gauge"), repeats)
    report = json.loads(Path(stem.parent, "gauge.out").read_text())
    return Run(report["spread"], usage.seconds, usage.megabytes, report["converged"])


def measure_wannier90(stem, keywords, repeats, program="wannier90.x"):
    """Run wannier90.x from STEM.amn, with those keywords set in STEM.win."""
    set_keywords(stem, NOTHING_ELSE | {"num_print_cycles": 1} | keywords)
    usage = fastest(lambda: run_wannier90(stem, program=program), repeats)
    history = read_history(stem)
    return Run(history[-1], usage.seconds, usage.megabytes, history=history)
