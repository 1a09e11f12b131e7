"""Another smearing for an scf that lost count of its electrons, which pw.x's own handlers leave alone."""

from __future__ import annotations

from typing import Any

from aiida import orm
from aiida_quantumespresso.calculations.pw import PwCalculation

from ..base.exit_codes import age
from ..decisions.namelists import as_namelists
from ..decisions.remedies import with_steady_smearing

WARNING = (
    'pw.x found no Fermi level that holds the electrons ("charge is wrong"), so the scf was run again with '
    "Gaussian smearing of the same width. A finer scf mesh may let you keep the smearing that was asked for."
)


def mended_parameters(scf: Any) -> dict[str, Any] | None:
    """Return the parameters with which a failed `PwBaseWorkChain` is worth running again, if any."""
    job = max((child for child in scf.called if isinstance(child, orm.CalcJobNode)), key=age, default=None)
    wrong_charge = PwCalculation.exit_codes.ERROR_CHARGE_IS_WRONG.status
    if not scf.is_finished or job is None or job.exit_status != wrong_charge:
        return None
    parameters = as_namelists(scf.inputs.pw.parameters)
    system = with_steady_smearing(parameters.get("SYSTEM", {}))
    return None if system is None else {**parameters, "SYSTEM": system}
