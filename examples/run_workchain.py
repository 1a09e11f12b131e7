"""Run the work chain on your own profile, and read its results.

verdi run examples/run_workchain.py -- examples/silicon.cif SSSP/1.3/PBEsol/efficiency
"""

import argparse
import sys

from aiida.plugins import WorkflowFactory

from aiida_robustwannier.calculations.structure import from_atoms
from aiida_robustwannier.runs import find_codes, find_family, run_here
from aiida_robustwannier.structures import read_structure
from aiida_robustwannier.workflows.results import channels, outcome

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("structure", help="a structure file")
parser.add_argument("pseudos", help="an installed family, or a folder of UPF files")
parser.add_argument("--cutoff", type=float, help="in Ry; by default the family's")
parser.add_argument("--kmesh", type=int, nargs=3)
arguments = parser.parse_args()

structure, moments = from_atoms(read_structure(arguments.structure))
builder = WorkflowFactory("robustwannier.wannierize").get_builder_from_protocol(
    # Or name them: {"pw": "pw@cluster", "pw2wannier90": "pw2wannier90@cluster", "wannier90": ...}
    codes=find_codes(),
    structure=structure,
    protocol="fast",
    overrides={"scf": {"kpoints_distance": 0.5}},
    pseudos=find_family(arguments.pseudos),
    cutoff=arguments.cutoff,
    kmesh=arguments.kmesh,
    magnetic_moments=moments,
)

# With a daemon, aiida.engine.submit(builder) returns at once instead.
node = run_here(builder)
if not node.is_finished_ok:
    sys.exit(outcome(node).reason)

report = node.outputs.report
print(f"{report['formula']}: Ω = {report['spread']:.4f} Å², η = {report['eta']} meV")
for spin, outputs in channels(node).items():
    print(f"verdi node repo cat {outputs.hamiltonian.pk}  # the Hamiltonian {spin}".rstrip())
