import asyncio
import subprocess
from types import SimpleNamespace

import psutil
import pytest

from aiida_robustwannier.internals import polling


@pytest.fixture
def job():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as process:
        yield process


def pauses_while_waiting(monkeypatch, pid, age, at_each=lambda: None):
    """Return the pauses between the looks, on a clock that only they move."""
    pauses = []

    async def sleep(seconds):
        pauses.append(seconds)
        at_each()

    monkeypatch.setattr(polling, "asyncio", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(polling, "time", SimpleNamespace(monotonic=lambda: sum(pauses)))
    asyncio.run(polling.look_until_exit(pid, age))
    return pauses


def test_an_old_job_is_looked_at_and_recorded_less_often(monkeypatch, job):
    young, old = (pauses_while_waiting(monkeypatch, job.pid, age) for age in (0, 3600))
    assert (young[0], old[0]) == (0.02, 2)
    assert (sum(young), sum(old)) == pytest.approx((3, 120), abs=0.1)


def test_the_wait_ends_at_the_first_look_after_the_job(monkeypatch, job):
    assert len(pauses_while_waiting(monkeypatch, job.pid, 3600, job.communicate)) == 1
    assert pauses_while_waiting(monkeypatch, job.pid, 3600) == []


def test_the_wait_lasts_as_long_as_the_process_and_leaves_no_descriptor(job):
    async def wait():
        descriptors = psutil.Process().num_fds()
        waiting = asyncio.create_task(polling.wait_for_exit(job.pid, 3600))
        assert not (await asyncio.wait([waiting], timeout=0.05))[0]
        job.terminate()
        await asyncio.wait_for(waiting, 100)
        assert psutil.Process().num_fds() == descriptors

    asyncio.run(wait())


@pytest.mark.parametrize(
    ("transport", "scheduler", "inputs", "watched"),
    [
        ("core.local", "core.direct", [], 7),
        ("core.local", "core.direct", ["monitors"], None),
        ("core.local", "core.slurm", [], None),
        ("core.ssh", "core.direct", [], None),
    ],
)
def test_only_a_process_of_this_machine_is_watched(transport, scheduler, inputs, watched):
    computer = SimpleNamespace(transport_type=transport, scheduler_type=scheduler)
    node = SimpleNamespace(computer=computer, get_job_id=lambda: "7", inputs=inputs)
    assert polling._local_process(node) == watched
