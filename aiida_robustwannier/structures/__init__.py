"""Crystal structures: read from the files that people have, checked, and reduced to a primitive cell."""

from .check import check_structure
from .kinds import kind_names, set_kind_names
from .primitive import reduce_to_primitive
from .read import is_structure_name, read_structure

__all__ = [
    "check_structure",
    "is_structure_name",
    "kind_names",
    "read_structure",
    "reduce_to_primitive",
    "set_kind_names",
]
