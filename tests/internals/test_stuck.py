import pytest
from aiida import orm
from aiida.brokers.zeromq.queue import PersistentQueue
from aiida.brokers.zeromq.service import ZeromqBrokerService
from aiida.common import LinkType
from plumpy.process_comms import create_continue_body

from aiida_robustwannier.internals.broker import read_zeromq_tasks
from aiida_robustwannier.internals.stuck import find_unreachable, find_unstarted

pytestmark = pytest.mark.usefixtures("aiida_profile")


def process(caller=None, state="created", status=None):
    node = orm.WorkChainNode()
    node.set_process_state(state)
    node.set_process_status(status)
    if caller is not None:
        node.base.links.add_incoming(caller, LinkType.CALL_WORK, "child")
    return node.store()


def test_only_an_awaited_child_of_our_runs_counts_as_unstarted():
    run, foreign = process(state="waiting"), process(state="waiting")
    parent = process(run, "waiting")
    _orphan, awaited, other = process(parent), process(parent), process(foreign)
    parent.set_process_status(f"Waiting for child processes: {awaited.pk}")
    foreign.set_process_status(f"Waiting for child processes: {other.pk}")
    assert find_unstarted([run.pk]) == {awaited.pk}


def test_a_job_that_the_user_paused_is_left_alone():
    run = process(state="waiting")
    away = process(run, "waiting", "Pausing after failed transport task: upload_calculation failed 5 times")
    for job in (away, process(run, "waiting", "Paused through `verdi process pause`")):
        job.pause()
    assert find_unreachable([run.pk]) == [away.pk]


def test_the_brokers_queue_is_read_without_being_disturbed(tmp_path):
    assert read_zeromq_tasks(tmp_path) is None
    queue = PersistentQueue(
        ZeromqBrokerService.FilepathLayout(tmp_path, tmp_path / "log").storage_path / "tasks"
    )
    for pk in (7, 8):
        queue.push(f"task{pk}", {"body": create_continue_body(pk)})
    queue.pop()
    files = set(tmp_path.rglob("*"))
    assert read_zeromq_tasks(tmp_path) == {7, 8}
    assert set(tmp_path.rglob("*")) == files
