import gc

import pytest
from aiida import orm
from aiida.engine import Process, calcfunction

from aiida_robustwannier.internals.economy import economical

pytestmark = pytest.mark.usefixtures("aiida_profile")


@calcfunction
def halves(number):
    return {"low": orm.Int(number.value // 2), "high": orm.Int(number.value - number.value // 2)}


def grandchildren(node):
    query = orm.QueryBuilder().append(orm.Data, filters={"id": node.pk}, tag="start")
    query.append(orm.CalcFunctionNode, with_incoming="start", tag="first")
    query.append(orm.Data, with_incoming="first", tag="child")
    query.append(orm.CalcFunctionNode, with_incoming="child", tag="second")
    return query.append(orm.Data, with_incoming="second", project="attributes.value")


def test_the_graph_and_its_queries_are_the_same_also_when_two_are_open_at_once():
    before = Process.update_outputs, gc.get_threshold()
    with economical():
        start = orm.Int(13)
        halves(halves(start)["high"])
        outer, inner = grandchildren(start), grandchildren(start).add_filter("second", {"id": -1})
        found = sorted((value, inner.count()) for (value,) in outer.iterall())
    assert found == [(3, 0), (4, 0)]
    assert sorted(grandchildren(start).all(flat=True)) == [3, 4]
    assert (Process.update_outputs, gc.get_threshold()) == before
