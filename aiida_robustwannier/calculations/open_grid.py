"""open_grid.x, for every version of Quantum ESPRESSO and without copying wavefunctions."""

from __future__ import annotations

from pathlib import PurePosixPath
from typing import Any

from aiida import orm
from aiida.common.datastructures import CalcInfo
from aiida.common.folders import Folder
from aiida_quantumespresso.calculations.open_grid import OpenGridCalculation as EspressoOpenGrid


class OpenGridCalculation(EspressoOpenGrid):
    """Unfold the wavefunctions of a pw.x run to the whole mesh, and leave that run's folder as it was.

    aiida-quantumespresso's class sets `overwrite_prefix`, which open_grid.x knows only from version 7 on, and
    which makes it write over its input. This one lets it write under its own name and renames the result.
    """

    _blocked_keywords = [("INPUTPP", "outdir", "./grid/"), ("INPUTPP", "prefix", "aiida")]  # noqa: RUF012

    @classmethod
    def define(cls, spec: Any) -> None:
        """Define the ports."""
        super().define(spec)
        spec.inputs["parent_folder"].valid_type = orm.RemoteData

    def prepare_for_submission(self, folder: Folder) -> CalcInfo:
        """Write the input, link the parent's wavefunctions, and have the result moved to where pw.x's are."""
        info = super().prepare_for_submission(folder)
        parent = self.inputs.parent_folder
        for name in ("grid", "out"):
            folder.get_subfolder(name, create=True)
        info.remote_copy_list = []
        # open_grid.x copies the pseudopotentials to its result from where pw.x had them.
        info.remote_symlink_list = [
            (parent.computer.uuid, str(PurePosixPath(parent.get_remote_path(), theirs)), ours)
            for theirs, ours in (("out/aiida.save", "grid/aiida.save"), ("pseudo", "pseudo"))
        ]
        info.append_text = "mv grid/aiida_open.save out/aiida.save\nrm -f grid/aiida*.wfc*"
        return info
