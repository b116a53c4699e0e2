"""Which nodes of a graph depend on its parameters, against the spread of a NaN."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fsqpfast._native.expressions.operations import Op
from fsqpfast._native.expressions.tape import dependent_nodes
from fsqpfast.expressions import Graph

RULES = {Op.SIN: np.sin, Op.NEG: np.negative, Op.ADD: np.add, Op.SUB: np.subtract}
INPUTS = 6


def random_graph(rng, size=40):
    op = np.array([Op.INPUT] * INPUTS + [Op.NUMBER, *rng.choice([*RULES], size - 1)], np.uint8)
    operands = np.full((op.size, 2), -1, np.intc)
    for k in range(INPUTS + 1, op.size):
        count = RULES[op[k]].nin
        operands[k, :count] = rng.integers(k, size=count)
    return Graph(4, INPUTS, op, operands, np.ones(op.size), np.array([op.size - 1], np.intc))


@pytest.mark.parametrize("first", [0, 3, 5, INPUTS])
@pytest.mark.parametrize("seed", range(5))
def test_the_dependent_nodes_are_those_that_a_nan_reaches(seed, first):
    graph = random_graph(np.random.default_rng(seed))
    values = [1.0] * first + [np.nan] * (INPUTS - first) + [1.0]
    for op, operands in zip(graph.op[INPUTS + 1 :], graph.operands[INPUTS + 1 :], strict=True):
        values.append(RULES[op](*(values[k] for k in operands if k >= 0)))
    assert_array_equal(dependent_nodes(graph, first), np.isnan(values))


def test_an_operand_beyond_the_graph_is_refused():
    graph = random_graph(np.random.default_rng(0))
    graph.operands[-1, 0] = graph.op.size
    with pytest.raises(ValueError):
        dependent_nodes(graph, 0)
