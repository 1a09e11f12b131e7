"""Read and write the rows of AiiDA's database with prepared statements.

AiiDA reads a field anew at each use, since another process may have changed it. So does this, without the
loader of SQLAlchemy's ORM, which takes several times as long as the database.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from aiida.manage import get_manager
from sqlalchemy import bindparam, event, insert, select, update
from sqlalchemy.orm.attributes import instance_state, set_committed_value

from .patches import replaces

ORM = "aiida.storage.psql_dos.orm"
FIXED_FIELDS = frozenset({"id", "uuid", "node_type"})
LONGEST_LABEL = 255


def session_of(backend: Any) -> Any:
    """Return the session of the profile's storage; None for an archive that is open beside it."""
    manager = get_manager()
    ours = manager.profile_storage_loaded and backend is manager.get_profile_storage()
    return backend.get_session() if ours else None


def keep_rows_after_commit(session: Any, undo: ExitStack) -> None:
    """A commit makes AiiDA load each row whole again. With PATCHES, only a query does."""

    def load_whole(execution: Any) -> None:
        # SQLite gives the PK of a deleted node to the next, so even the fixed fields may be another's.
        if execution.is_select and not (execution.is_column_load or execution.is_relationship_load):
            execution.update_execution_options(populate_existing=True)

    event.listen(session, "do_orm_execute", load_whole)
    undo.callback(event.remove, session, "do_orm_execute", load_whole)
    undo.callback(setattr, session, "expire_on_commit", session.expire_on_commit)
    session.expire_on_commit = False


@replaces(f"{ORM}.utils", "ModelWrapper.__getattr__")
def _read_field(original: Any, self: Any, item: str) -> Any:
    if (model := vars(self).get("_model")) is None:
        return original(self, item)
    state: Any = instance_state(model)
    if state.key is None or (item in FIXED_FIELDS and item in state.dict):
        return getattr(model, item)
    statement, session = _select_field(state.mapper, item), self.session
    if statement is None or state.modified or state.session is not session:
        return original(self, item)
    if (row := session.connection().execute(statement, {"pk": state.identity[0]}).first()) is None:
        return original(self, item)
    set_committed_value(model, item, row[0])
    return row[0]


@replaces(f"{ORM}.utils", "ModelWrapper._flush")
def _write_fields(original: Any, self: Any, fields: Any = ()) -> None:
    """Write the attributes or the extras that were changed in place. The column moves `mtime` itself."""
    state: Any = instance_state(self._model)
    session = self.session
    alone = state.persistent and state.session is session and not (session.dirty or session.new)
    if not alone or set(fields) not in ({"attributes"}, {"extras"}):
        return original(self, fields)
    (field,) = fields
    values = {"pk": state.identity[0], field: getattr(self._model, field)}
    with _rolled_back_on_error(session):
        if not session.connection().execute(_update_row(state.mapper), values).rowcount:
            return original(self, fields)
        if not session.in_nested_transaction():
            session.commit()
    return None


@replaces(f"{ORM}.extras_mixin", "ExtrasMixin.set_extra_many")
def _set_extras(original: Any, self: Any, extras: dict[str, Any]) -> None:
    """This one method writes a field without reading it first, and would undo another process's change."""
    _ = self.model.extras
    original(self, extras)


@replaces(f"{ORM}.nodes", "SqlaNode.set_attribute")
def _set_attribute(original: Any, self: Any, key: str, value: Any) -> None:
    """A process writes its state and its status at each step, though they are often the same."""
    if not (isinstance(value, str) and self.is_stored and self.model.attributes.get(key) == value):
        original(self, key, value)


@replaces(f"{ORM}.nodes", "SqlaNode._add_link")
def _add_link(original: Any, self: Any, source: Any, link_type: Any, link_label: str) -> None:
    """AiiDA makes a savepoint for each link, but only a label that is too long can be refused here."""
    if len(link_label) > LONGEST_LABEL:
        return original(self, source, link_type, link_label)
    session = self.backend.get_session()
    session.flush()
    link = {"input_id": source.pk, "output_id": self.pk, "label": link_label, "type": link_type.value}
    with _rolled_back_on_error(session):
        session.connection().execute(_insert_row(self.LINK_CLASS), link)
    return None


@replaces("aiida.orm.nodes.node", "Node._store")
def _store_node(original: Any, self: Any, clean: bool = True) -> Any:
    """Commit a node together with its hash, since each commit waits for the disk."""
    session: Any = session_of(self.backend)
    if session is None or session.in_nested_transaction() or "commit" in vars(session):
        return original(self, clean)
    # The files go first, so that SQLite is not locked while they are copied.
    self.base.repository._store()
    session.commit = session.flush
    try:
        return original(self, clean)
    finally:
        del session.commit
        with _rolled_back_on_error(session):
            session.commit()


@contextmanager
def _rolled_back_on_error(session: Any) -> Iterator[None]:
    """Leave the session usable. A transaction of the caller's is the caller's to end."""
    try:
        yield
    except Exception:
        if not session.in_nested_transaction():
            session.rollback()
        raise


@cache
def _select_field(mapper: Any, field: str) -> Any:
    if field not in mapper.columns:
        return None
    return select(mapper.columns[field]).where(mapper.columns["id"] == bindparam("pk"))


@cache
def _update_row(mapper: Any) -> Any:
    return update(mapper.local_table).where(mapper.columns["id"] == bindparam("pk"))


@cache
def _insert_row(model: Any) -> Any:
    return insert(model.__table__)


PATCHES = (_read_field, _write_fields, _set_extras, _set_attribute, _add_link, _store_node)
