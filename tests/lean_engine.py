"""Leave out the work of AiiDA that a run in one process, on a profile without caching, has no use for.

The tests of the command line run AiiDA's engine whole.
"""

from contextlib import contextmanager
from unittest.mock import patch

from aiida.orm.nodes.caching import NodeCaching
from aiida.orm.nodes.links import NodeLinks
from aiida.orm.utils.links import validate_link
from aiida.storage.psql_dos.orm.utils import ModelWrapper


def validate_without_searching_for_cycles(links, source, link_type, link_label):
    """The rules for each link stay. No cycle can form, as a process and what it creates are new nodes."""
    validate_link(source, links._node, link_type, link_label, backend=links._node.backend)


@contextmanager
def lean_engine():
    with (
        patch("os.fsync", lambda _: None),
        patch.object(NodeCaching, "rehash", lambda _: None),
        # No other process writes to the database, so a field need not be read anew at each use.
        patch.object(ModelWrapper, "_ensure_model_uptodate", lambda *_, **__: None),
        patch.object(NodeLinks, "validate_incoming", validate_without_searching_for_cycles),
    ):
        yield
