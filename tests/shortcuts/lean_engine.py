"""Leave out the work of AiiDA that a test's runs, on a profile without caching, have no use for.

The tests of the command `run` use AiiDA's engine whole.
"""

from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

from aiida.orm.nodes.caching import NodeCaching
from aiida.orm.nodes.links import NodeLinks
from aiida.orm.utils.links import validate_link
from aiida.storage.psql_dos.orm.utils import ModelWrapper
from aiida_quantumespresso.parsers.parse_xml import parse


def validate_without_searching_for_cycles(links, source, link_type, link_label):
    """The rules for each link stay. No cycle can form, as a process and what it creates are new nodes."""
    validate_link(source, links._node, link_type, link_label, backend=links._node.backend)


NO_HASHES = patch.object(NodeCaching, "rehash", lambda _: None)
NO_SEARCH_FOR_CYCLES = patch.object(NodeLinks, "validate_incoming", validate_without_searching_for_cycles)
# The parser of pw.x builds its XML schema anew for each job, which takes longer than the jobs here.
SCHEMAS_ONCE = patch.object(parse, "XMLSchema", cache(parse.XMLSchema))
# Where no other process writes to the database, a field need not be read anew at each use.
FIELDS_ONCE = patch.object(ModelWrapper, "_ensure_model_uptodate", lambda *_, **__: None)


@contextmanager
def lean_engine():
    """For a run in the process of the tests."""
    with NO_HASHES, NO_SEARCH_FOR_CYCLES, FIELDS_ONCE, patch("os.fsync", lambda _: None):
        yield


def make_worker_lean():
    for shortcut in (NO_HASHES, NO_SEARCH_FOR_CYCLES, SCHEMAS_ONCE):
        shortcut.start()
