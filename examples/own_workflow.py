"""Put the calcfunction in a workflow of your own, here on overlaps that any DFT code has written.

verdi run examples/own_workflow.py -- path/to/SEEDNAME
"""

import sys
from pathlib import Path

from aiida import orm
from aiida.engine import ExitCode, workfunction
from aiida.plugins import CalculationFactory

gauge = CalculationFactory("robustwannier.gauge")
NO_REAL_GAUGE = 322


@workfunction
def real_if_possible(overlaps: orm.FolderData) -> dict[str, orm.Data] | ExitCode:
    """Return real Wannier functions, or complex ones where time reversal allows no others."""
    outputs, node = gauge.run_get_node(overlaps, parameters=orm.Dict({"real": True}))
    if node.exit_status == NO_REAL_GAUGE:
        outputs, node = gauge.run_get_node(overlaps)
    if not node.is_finished_ok:
        return node.exit_code
    # `wannier90_input` and `projections` fit the ports `local_input_folder` and `projections` of Wannier90.
    # `model` is the Hamiltonian, which needs the .eig.
    return {name: output for name, output in outputs.items() if name != "obstructions"}


# After a Pw2wannier90Calculation, pass its `retrieved` folder and the `nnkp_file` instead.
files = orm.FolderData()
for path in (Path(f"{sys.argv[1]}.{extension}").absolute() for extension in ("win", "mmn", "eig")):
    if path.exists():
        files.base.repository.put_object_from_file(str(path), path.name)

results, workflow = real_if_possible.run_get_node(files)
if not workflow.is_finished_ok:
    sys.exit(workflow.exit_message)
print(f"Ω = {results['report']['spread']:.4f} Å²; see `verdi process status {workflow.pk}`")
