"""Answer the few questions that AiiDA asks at every step with statements that are built once.

Building a query takes `QueryBuilder` ten times as long as the database takes to answer it.
"""

from __future__ import annotations

import re
from collections import Counter
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

from aiida import orm
from aiida.common import LinkType
from aiida.manage import get_manager
from aiida.orm.utils.links import validate_link
from sqlalchemy import String, bindparam, cast, select
from sqlalchemy.orm import aliased

from .patches import Patch, replaces
from .rows import session_of

BUILDER = "aiida.storage.psql_dos.orm.querybuilder"
WHOLE_UUID = re.compile("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
LARGEST_PK = 2**31

# The aliases of each table in the query that is being built. Another thread has a count of its own.
_used: ContextVar[Counter[type]] = ContextVar("used")


@replaces("aiida.orm.nodes.links", "NodeLinks.get_stored_link_triples")
def _links(
    original: Any,
    self: Any,
    node_class: Any = None,
    link_type: Any = (),
    link_label_filter: str | None = None,
    link_direction: str = "incoming",
    only_uuid: bool = False,
) -> list[orm.LinkTriple]:
    node = self._node
    types = tuple(link_type) if isinstance(link_type, tuple | list) else (link_type,)
    session = session_of(node.backend)
    if session is None or (node_class and only_uuid) or not all(isinstance(one, LinkType) for one in types):
        return original(self, node_class, link_type, link_label_filter, link_direction, only_uuid)
    if node.pk is None:
        return []
    entity, outgoing = node.backend_entity, link_direction == "outgoing"
    statement = _select_links(
        entity.MODEL_CLASS, entity.LINK_CLASS, types, outgoing, bool(link_label_filter), only_uuid
    )
    rows = session.execute(statement, {"pk": node.pk, "pattern": link_label_filter}).all()
    convert: Any = str if only_uuid else partial(_to_node, backend=node.backend)
    links = [orm.LinkTriple(convert(other), LinkType(kind), label) for other, kind, label in rows]
    # Which other classes count as this one is for AiiDA to say.
    if node_class and any(type(link.node) is not node_class for link in links):
        return original(self, node_class, link_type, link_label_filter, link_direction, only_uuid)
    return links


@replaces("aiida.orm.utils.links", "link_triple_exists")
def _link_exists(
    original: Any, source: Any, target: Any, link_type: LinkType, link_label: str, backend: Any = None
) -> bool:
    if link_type is not LinkType.RETURN or not (source.is_stored and target.is_stored):
        return original(source, target, link_type, link_label, backend)
    links = source.base.links.get_outgoing(link_type=link_type, only_uuid=True)
    return (target.uuid, link_type, link_label) in links.all()


@replaces("aiida.orm.nodes.links", "NodeLinks.validate_incoming")
def _validate_link(original: Any, self: Any, source: Any, link_type: LinkType, link_label: str) -> None:
    """AiiDA searches the database for a cycle, which a node that is not in it yet cannot be part of."""
    if self._node.is_stored:
        return original(self, source, link_type, link_label)
    return validate_link(source, self._node, link_type, link_label, backend=self._node.backend)


@replaces("aiida.orm.utils.loaders", "OrmEntityLoader.load_entity")
def _load_node(
    original: Any,
    cls: Any,
    identifier: Any,
    identifier_type: Any = None,
    sub_classes: Any = None,
    query_with_dashes: bool = True,
) -> Any:
    column = _unique_column(identifier, getattr(identifier_type, "name", None))
    if column and cls.orm_base_class is orm.Node and not sub_classes and query_with_dashes:
        backend: Any = get_manager().get_profile_storage()
        statement = _select_node(backend.nodes.ENTITY_CLASS.MODEL_CLASS, column)
        if (session := session_of(backend)) and (row := session.scalar(statement, {"key": identifier})):
            return _to_node(row, backend)
    return original(cls, identifier, identifier_type, sub_classes, query_with_dashes)


@replaces(f"{BUILDER}.main", "SqlaQueryBuilder._build")
def _build(original: Any, self: Any, data: Any) -> Any:
    _used.set(Counter())
    return original(self, data)


def _alias(
    original: Any,
    element: Any,
    alias: Any = None,
    name: str | None = None,
    flat: bool = False,
    adapt_on_names: bool = False,
) -> Any:
    """Give the nth table of a kind the same alias in every query. Making one costs more than most queries."""
    used = _used.get(None)
    if used is None or alias is not None or name or flat or adapt_on_names or not isinstance(element, type):
        return original(element, alias, name, flat, adapt_on_names)
    used[element] += 1
    return _numbered_alias(element, used[element])


def _unique_column(identifier: Any, kind: str | None) -> str | None:
    """Return the column for a PK or a whole UUID. Labels and beginnings of UUIDs are left to AiiDA."""
    if type(identifier) is int and 0 < identifier < LARGEST_PK and kind in (None, "ID"):
        return "id"
    return "uuid" if kind == "UUID" and WHOLE_UUID.fullmatch(str(identifier)) else None


def _to_node(model: Any, backend: Any) -> Any:
    return orm.convert.get_orm_entity(backend.get_backend_entity(model))


@cache
def _select_links(
    node: Any, link: Any, types: tuple[LinkType, ...], outgoing: bool, labelled: bool, only_uuid: bool
) -> Any:
    near, far = (link.input_id, link.output_id) if outgoing else (link.output_id, link.input_id)
    statement = select(node.uuid if only_uuid else node, link.type, link.label).join(link, far == node.id)
    # The casts keep SQLite from the indexes of these two columns, which would lead it through every run.
    if types:
        statement = statement.where(cast(link.type, String).in_([one.value for one in types]))
    if labelled:
        statement = statement.where(cast(link.label, String).like(bindparam("pattern"), escape="\\"))
    return statement.where(near == bindparam("pk")).order_by(link.id)


@cache
def _select_node(node: Any, column: str) -> Any:
    return select(node).where(getattr(node, column) == bindparam("key"))


@cache
def _numbered_alias(table: type, number: int) -> Any:
    return aliased(table)


PATCHES = (
    _links,
    _link_exists,
    _validate_link,
    _load_node,
    _build,
    Patch(f"{BUILDER}.main", "aliased", _alias),
    Patch(f"{BUILDER}.joiner", "aliased", _alias),
)
