"""Compare a function's trace with the function itself, and with differences of it."""

from itertools import count

import numpy as np
from scipy import sparse

from fsqpfast.expressions.functions import Function
from fsqpfast.tracing import Budget, Call, record


def flat(function, x):
    return np.ravel(np.asarray(function(x.copy()), float))


def traced(function, x, most_nodes=10**7):
    """The recording beside x, and the call with its fault."""
    call = Call(function, (), flat(function, x).size, lambda: None)
    return record([call], (x * (1 + 1e-9 * k) for k in count(1)), Budget(most_nodes)), call


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def central(function, x, step):
    """Differences of fourth order, with a column for each variable."""

    def slope(axis):
        near, far = (function(x + k * axis) - function(x - k * axis) for k in (step, 2 * step))
        return (8 * near - far) / (12 * step)

    return np.transpose([slope(axis) for axis in np.eye(x.size)])


def assert_exact(function, x, elsewhere=0.003, tolerance=1e-6):
    """The graph is checked away from the point of its trace, where a lost term would show."""
    recorded, call = traced(function, x)
    assert not call.fault, call.fault
    graph, at = recorded.graph, x + elsewhere * np.cos(np.arange(x.size))
    own = Function(graph, graph.outputs, range(x.size), 2)
    weights = np.linspace(1, 2, graph.outputs.size)

    def jacobian(point):
        assert recorded.move_to(point)[0]
        return dense(own.jacobian(recorded.parameters, point))

    def assert_close(found, expected, share):
        np.testing.assert_allclose(found, expected, 0, share * (1 + np.abs(expected).max()))

    assert_close(jacobian(at), central(lambda v: flat(function, v), at, 1e-5), tolerance)
    bends = central(lambda v: weights @ jacobian(v), at, 1e-5)
    recorded.move_to(at)
    assert_close(own.values(recorded.parameters, at), flat(function, at), 1e-11)
    assert_close(dense(own.hessian(recorded.parameters, at, weights)), bends, tolerance)
