"""Benchmarks, each a command of its own: see docs/benchmark.md. The tests here check only that they run."""

import sys
from pathlib import Path

# The paper's examples run Quantum ESPRESSO and Wannier90 too, and their modules do it for both.
sys.path.append(str(Path(__file__).resolve().parents[2] / "examples" / "paper"))
