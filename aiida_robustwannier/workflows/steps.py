"""The small calcfunctions that keep the graph unbroken between the jobs."""

from __future__ import annotations

import numpy as np
from aiida import orm
from aiida.engine import calcfunction

from ..calculations.fingerprint import SOURCE_HASH
from ..core.mesh import Mesh
from .decisions.path import band_path
from .decisions.zone import zone_points


@calcfunction
def find_path(
    structure: orm.StructureData, distance: orm.Float, source: str = SOURCE_HASH
) -> orm.KpointsData:
    """Return the standard path in the structure's own cell, and after its last label points of the zone."""
    positions = np.array([site.position for site in structure.sites])
    points, labels = band_path(
        np.array(structure.cell), structure.pbc, positions, structure.get_site_kindnames(), distance.value
    )
    path = orm.KpointsData()
    path.set_cell_from_structure(structure)
    path.set_kpoints(np.vstack([points, zone_points(structure.pbc, len(points))]), labels=labels)
    return path


@calcfunction
def list_kpoints(mesh: orm.KpointsData, source: str = SOURCE_HASH) -> orm.KpointsData:
    """Return every point of a mesh, as the explicit list that pw.x and wannier90.x must share."""
    kpoints = orm.KpointsData()
    kpoints.set_kpoints(Mesh.regular(*mesh.get_kpoints_mesh()).listed)
    return kpoints
