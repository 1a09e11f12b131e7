"""The savings change nothing that a process reads or stores, and keep off an AiiDA that they do not know."""

import gc
import io
import re
import threading
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import aiida
import pytest
from aiida import orm
from aiida.calculations.arithmetic.add import ArithmeticAddCalculation
from aiida.common import AttributeDict, LinkType, NotExistent
from aiida.engine import Process, WorkChain, calcfunction
from aiida.manage import get_manager
from aiida.orm.utils import serialize
from aiida.storage.psql_dos.orm.utils import ModelWrapper
from aiida.tools import delete_nodes
from aiida_quantumespresso.parsers.parse_xml import parse

from aiida_robustwannier.internals import files, libyaml, polling, queries, rows, steps
from aiida_robustwannier.internals.economy import SWITCH, economical
from aiida_robustwannier.internals.patches import apply
from aiida_robustwannier.runs.foreground import run_here
from tests.chain import make_code

pytestmark = pytest.mark.usefixtures("aiida_profile")

BOTH_WAYS = pytest.mark.parametrize("engine", [nullcontext, economical])
# These differ between any two runs.
PASSING = ("job_id", "remote_workdir", "remote_path", "scheduler_lastchecktime", "last_job_info")


@calcfunction
def halves(number):
    return {"low": orm.Int(number.value // 2), "high": orm.Int(number.value - number.value // 2)}


class Foreign(WorkChain):
    """What another plugin might run in the same worker."""

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.expose_inputs(ArithmeticAddCalculation, "add")
        spec.outputs.dynamic = True
        spec.outline(cls.add, cls.split)

    def add(self):
        self.to_context(job=self.submit(ArithmeticAddCalculation, **self.inputs.add))

    def split(self):
        self.report(f"the sum is {self.ctx.job.outputs.sum.value}")
        self.out("parts", halves(self.ctx.job.outputs.sum))
        self.out("again", self.ctx.job.outputs.sum)


def stored_by_a_run():
    builder = Foreign.get_builder()
    code = make_code("pw", "core.arithmetic.add", executable="/bin/bash")
    builder.add.update(x=orm.Int(6), y=orm.Int(7), code=code)
    builder.add.metadata.options.resources = {"num_machines": 1}
    run = run_here(builder)
    assert run.is_finished_ok
    everything = []
    for process in sorted([run, *run.called_descendants], key=lambda node: node.pk):
        links = [*process.base.links.get_incoming(), *process.base.links.get_outgoing()]
        logs = orm.Log.collection.get_logs_for(process)
        everything.append(
            {
                "node": content_of(process),
                "links": {(link.link_type, link.link_label): content_of(link.node) for link in links},
                "logs": [(re.sub(r"^\[\d+", "", log.message), log.metadata["funcName"]) for log in logs],
            }
        )
    return everything


def content_of(node):
    attributes = {key: value for key, value in node.base.attributes.items() if key not in PASSING}
    extras = node.base.extras.all
    if isinstance(node, orm.RemoteData):
        assert extras.pop("_aiida_hash") == node.base.caching.compute_hash()
    contents = node.base.repository.serialize_content()
    named = {name: content for name, content in contents.items() if not name.startswith(".aiida")}
    return node.node_type, node.process_type, attributes, extras, named, node.mtime >= node.ctime


def in_another_session(action):
    """Each thread has a session of its own, as another process has."""

    def act():
        action()
        get_manager().get_profile_storage().get_session().close()

    thread = threading.Thread(target=act)
    thread.start()
    thread.join()


@contextmanager
def watched(owner, name):
    before = vars(owner)[name]
    yield lambda: vars(owner)[name] is not before


def test_every_patch_fits_this_aiida():
    patches = [one for part in (files, libyaml, polling, queries, rows, steps) for one in part.PATCHES]
    assert [one.path for one in patches if not one.find()] == []


def test_a_run_stores_the_same_nodes_links_hashes_files_and_reports(monkeypatch):
    saving = stored_by_a_run()
    monkeypatch.setenv(SWITCH, "1")
    assert saving == stored_by_a_run()
    assert saving[0]["logs"] == [("|Foreign|split]: the sum is 13", "report")]


def test_all_is_undone_at_the_end():
    session = get_manager().get_profile_storage().get_session()

    def state():
        return Process.update_outputs, gc.get_threshold(), session.expire_on_commit, parse.XMLSchema

    before = state()
    with economical():
        with economical():
            pass
        assert state() != before
    assert state() == before


@pytest.mark.parametrize("cause", ["switch", "version"])
def test_nothing_is_patched_when_asked_so_or_in_an_unknown_version(monkeypatch, cause):
    if cause == "switch":
        monkeypatch.setenv(SWITCH, "1")
    else:
        monkeypatch.setattr(aiida, "__version__", "2.10.0")
    with watched(Process, "update_outputs") as changed, economical():
        assert not changed()


@pytest.mark.parametrize("other", [None, lambda self, fields=(), commit=True: None])
def test_patches_that_belong_together_stay_off_when_one_does_not_fit(monkeypatch, other):
    if other:
        monkeypatch.setattr(ModelWrapper, "_flush", other)
    else:
        monkeypatch.delattr(ModelWrapper, "_flush")
    with watched(ModelWrapper, "__getattr__") as changed, ExitStack() as undo:
        assert not apply(rows.PATCHES, undo)
        assert not changed()


@BOTH_WAYS
def test_what_another_process_writes_is_seen_and_kept(engine):
    with engine():
        node = orm.WorkflowNode().store()
        pk, created = node.pk, node.mtime
        in_another_session(lambda: orm.load_node(pk).set_process_status("theirs"))
        assert node.process_status == "theirs"
        node.base.extras.set("first", 1)
        in_another_session(lambda: orm.load_node(pk).base.extras.set("theirs", 2))
        node.base.extras.set_many({"last": 3})
        assert {"first", "theirs", "last"} <= set(node.base.extras.keys())
        assert node.mtime > created


@BOTH_WAYS
def test_a_failed_transaction_leaves_nothing(engine):
    with engine():
        node = orm.Int(1).store()
        with pytest.raises(RuntimeError), node.backend.transaction():
            node.base.extras.set("half", True)
            raise RuntimeError
        assert "half" not in node.base.extras.all


def test_a_node_that_takes_the_pk_of_a_deleted_one_is_not_taken_for_it():
    with economical():
        old = orm.Int(1).store()
        pk = old.pk
        in_another_session(lambda: delete_nodes([pk], dry_run=False))
        with pytest.raises(NotExistent):
            orm.load_node(pk)
        in_another_session(lambda: orm.Str("new", user=orm.User.collection.all()[0]).store())
        new = orm.QueryBuilder().append(orm.Data, filters={"id": {">=": pk}}).one()[0]
        assert (type(new), new.value) == (orm.Str, "new")


@BOTH_WAYS
def test_links_that_break_the_rules_are_refused(engine):
    with engine():
        start, job, chain = orm.Int(1).store(), orm.CalculationNode(), orm.WorkflowNode().store()
        job.base.links.add_incoming(start, LinkType.INPUT_CALC, "start")
        with pytest.raises(ValueError, match="already has an incoming"):
            job.base.links.add_incoming(orm.Int(2), LinkType.INPUT_CALC, "start")
        with pytest.raises(ValueError, match="cycle"):
            start.base.links.add_incoming(job.store(), LinkType.CREATE, "loop")
        start.base.links.add_incoming(chain, LinkType.RETURN, "result")
        with pytest.raises(ValueError, match="already has an outgoing"):
            start.base.links.add_incoming(chain, LinkType.RETURN, "result")
        assert chain.base.links.get_outgoing(link_label_filter="res%").all_nodes() == [start]
        assert chain.base.links.get_outgoing(link_label_filter="RES%").all_nodes() == []


def grandchildren(node):
    query = orm.QueryBuilder().append(orm.Data, filters={"id": node.pk}, tag="start")
    query.append(orm.CalcFunctionNode, with_incoming="start", tag="first")
    query.append(orm.Data, with_incoming="first", tag="child")
    query.append(orm.CalcFunctionNode, with_incoming="child", tag="second")
    return query.append(orm.Data, with_incoming="second", project="attributes.value")


def test_queries_are_the_same_also_when_two_are_open_at_once():
    with economical():
        start = orm.Int(13)
        halves(halves(start)["high"])
        outer, inner = grandchildren(start), grandchildren(start).add_filter("second", {"id": -1})
        found = sorted((value, inner.count()) for (value,) in outer.iterall())
    assert found == [(3, 0), (4, 0)]


def test_a_file_is_read_whether_it_is_loose_or_packed():
    with economical():
        node = orm.SinglefileData(io.BytesIO(b"loose, then packed")).store()
        assert node.get_content() == "loose, then packed"
        node.backend.get_repository().maintain(live=True)
        assert orm.load_node(node.pk).get_content() == "loose, then packed"
        assert node.base.caching.compute_hash() == node.base.caching.get_hash()
        assert not node.backend.get_repository().has_object("0" * 64)


@pytest.mark.parametrize("text", ["Å " * 90 + "\n: [x", "caf\udce9"])
def test_a_checkpoint_is_read_by_either_engine(text):
    state = AttributeDict(
        {"node": orm.Int(1).store(), "text": text, "more": [(1, 1e-8), None, LinkType.CREATE]}
    )
    plain = serialize.serialize(state)
    with economical():
        saving = serialize.serialize(state)
        assert serialize.deserialize_unsafe(plain) == state
    assert serialize.deserialize_unsafe(saving) == state


def test_the_shared_schema_still_finds_a_wrong_output():
    path = max((Path(parse.__file__).parent / "schemas").glob("qes_2*.xsd"))
    with economical():
        schema = parse.XMLSchema(path)
        assert parse.XMLSchema(path) is schema
    wrong = f'<q:espresso xmlns:q="{schema.target_namespace}"><exit_status>none</exit_status></q:espresso>'
    assert any("none" in str(error) for error in schema.to_dict(wrong, validation="lax")[1])


def test_a_stored_node_is_committed_with_its_hash_and_found_by_pk_and_uuid():
    seen = []
    with economical():
        node = orm.Int(5).store()
        pk, uuid = node.pk, node.uuid
        in_another_session(lambda: seen.append(orm.load_node(pk).base.caching.get_hash()))
        assert [orm.load_node(pk), orm.load_node(uuid=uuid), orm.load_node(uuid[:13])] == [node] * 3
        with pytest.raises(NotExistent):
            orm.load_node(pk, sub_classes=(orm.Str,))
    assert seen == [node.base.caching.compute_hash()]


@BOTH_WAYS
def test_links_are_found_by_the_class_of_their_node(engine):
    with engine():
        chain, number, text = orm.WorkflowNode().store(), orm.Int(1).store(), orm.Str("a").store()
        number.base.links.add_incoming(chain, LinkType.RETURN, "number")
        assert chain.base.links.get_outgoing(orm.Int).all_nodes() == [number]
        text.base.links.add_incoming(chain, LinkType.RETURN, "text")
        assert chain.base.links.get_outgoing(orm.Str).all_nodes() == [text]
        assert len(chain.base.links.get_outgoing(orm.Data).all()) == 2
