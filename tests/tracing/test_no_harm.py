"""Whatever a function does with its stand-in, the answer is right and nothing is left behind."""

import builtins
import collections
import functools
import gc
import math
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse, stats
from traced_checks import traced

import fsqpfast
from fsqpfast._native.tracing.stand_ins import StandIn

TARGET = np.array([0.3, -0.2, 0.5])
BALL = {"type": "ineq", "fun": lambda x: 4 - x @ x}


def distance(x):
    return np.sum((x - TARGET) ** 2)


def solve(fun, x0=(1.0, 1.0, 1.0), right=TARGET, **more):
    result = fsqpfast.minimize(fun, x0, constraints=BALL, **more)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, right, atol=1e-5)
    return result


def stand_ins():
    gc.collect()
    return [item for item in gc.get_objects() if issubclass(type(item), StandIn)]


Entry = collections.namedtuple("Entry", "x f")


class Slotted:
    __slots__ = ("best",)


def test_whatever_a_function_stores_becomes_numbers():
    box, queue, last = Slotted(), collections.deque(), None
    shelf, table = np.empty(50, object), {}

    class Log:
        entries = ()

    def fun(x):
        nonlocal last
        f = last = distance(x)
        Log.entries += (Entry(x.copy(), f),)
        queue.append([x[0], {"rest": (x[1:], np.array([x[0], x[1]]))}])
        box.best, shelf[len(queue)], table[len(queue)] = f, f, x > 0
        return f

    result = solve(fun)
    assert result.traced and len(Log.entries) == result.nfev and not stand_ins()
    for (x, f), (first, rest) in zip(Log.entries, queue, strict=True):
        assert type(x) is np.ndarray and type(f) is np.float64 and first == x[0]
        assert f == pytest.approx(distance(x), abs=1e-15) and rest["rest"][1].dtype == float
    assert table[2].dtype == bool and type(shelf[2]) is np.float64


def test_a_store_that_the_function_does_not_name_is_found_too():
    def fun(x):
        threading.current_thread().__dict__.setdefault("seen", []).append((x[0], (x,)))
        return distance(x)

    assert solve(fun).traced and not stand_ins()
    assert {type(x) for _, (x,) in vars(threading.current_thread()).pop("seen")} == {np.ndarray}


def test_printing_shows_numbers_and_keeps_the_trace(capsys):
    def fun(x):
        print(f"{x[0]:.3f}", x, repr(x[1]))
        return distance(x)

    assert solve(fun).traced
    assert capsys.readouterr().out.splitlines()[1].startswith("1.000 [1.0000000")


def _swallowed(x):
    try:
        return optimize.brentq(lambda t: t - x[0], -9, 9, xtol=1e-15)
    except Exception:
        return 1e6


def _bisected(x):
    low, high = -9.0, 9.0
    while high - low > 1e-15:
        middle = (low + high) / 2
        low, high = (middle, high) if middle < x[0] else (low, middle)
    return low


def _in_a_thread(x):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(lambda: x[0] * 1.0).result()


def _through_an_alias(x):
    data = TARGET * 0
    alias = data
    alias += x
    return data[0]


ESCAPES = {
    "text": lambda x: float(f"{x[0]:.17g}"),
    "bytes": lambda x: np.frombuffer(np.array([x[0], x[1]]).tobytes())[0],
    "pickle": lambda x: pickle.loads(pickle.dumps(x))[0],
    "key": lambda x: functools.cache(lambda *point: point[0].hex())(*x) and x[0],
    "root finder": _swallowed,
    "bisection": _bisected,
    "thread": _in_a_thread,
    "alias": _through_an_alias,
    "memory view": lambda x: memoryview(x)[0],
    "integer": lambda x: int(x[0] * 2**50) / 2**50,
    "inner solve": lambda x: fsqpfast.minimize(lambda t: (t[0] - x[0]) ** 2, [0], tol=1e-12).x[0],
}


@pytest.mark.parametrize("name", ESCAPES)
def test_a_number_that_escapes_still_counts(name):
    """The graph would see no slope in the term that escapes."""
    result = solve(lambda x: distance(x) + (ESCAPES[name](x) - 0.9) ** 2, right=[0.6, -0.2, 0.5])
    assert not result.traced and list(result.stats["untraced"]) == ["fun"]


def test_an_escape_without_a_slope_at_the_start_is_found_later():
    result = solve(
        lambda x: distance(x) + min(ESCAPES["text"](x) - 0.9, 0) ** 2, right=[0.6, -0.2, 0.5]
    )
    assert "text" in result.stats["untraced"]["fun"] and result.hessian == "bfgs"


def test_the_log_names_the_line_and_trace_true_raises(capsys):
    def fun(x):
        return distance(np.fft.ifft(np.fft.fft(x)).real)

    place = f"fft is not among what is traced, at line {fun.__code__.co_firstlineno + 1} of "
    solve(fun, options={"disp": True})
    log = capsys.readouterr().out
    assert f"fun gets finite differences: {place}{__file__}" in log
    assert "Tracing constraints[0] for exact derivatives." in log
    with pytest.raises(ValueError, match=f"trace is True, but fun cannot be traced: {place}"):
        solve(fun, options={"trace": True})
    with pytest.raises(ValueError, match="option trace must be 'auto', True or False, not 'yes'"):
        solve(fun, options={"trace": "yes"})


def test_a_simulator_does_not_cost_the_other_functions_their_derivatives():
    calls = collections.Counter()

    def counted(name, function):
        return {"type": "eq", "fun": lambda x: calls.update([name]) or function(x)}

    rows = [
        counted("first", lambda x: x[0] ** 3 - x[1]),
        counted("simulator", lambda x: np.fft.fft(x)[0].real ** 3 - 8),
        counted("last", lambda x: x[2] ** 3 - x[3]),
    ]
    result = fsqpfast.minimize(lambda x: np.sum((x - 1) ** 2), np.full(20, 0.5), constraints=rows)
    assert result.success and list(result.stats["untraced"]) == ["constraints[1]"]
    assert calls["simulator"] > 3 * max(calls["first"], calls["last"])


def test_each_branch_gets_its_own_derivatives():
    """The points repel each other only when close, and none is close at the start."""

    def energy(x):
        pairs = [(0.5 - (b - a)) ** 2 for k, a in enumerate(x) for b in x[k + 1 :] if b - a < 0.5]
        return x @ x + 10 * sum(pairs)

    assert solve(energy, [-1.0, 0.1, 1.0], np.array([-1, 0, 1]) * 5 / 11).traced


def test_a_loop_that_does_not_run_at_the_start():
    def fun(x):
        root = 1.0
        while abs(root * root - (2 + x[0])) > 1e-14:
            root = (root + (2 + x[0]) / root) / 2
        return (root - 1.5) ** 2

    solve(fun, [-1.0], [0.25])


@pytest.mark.parametrize("same", [np.array_equal, lambda a, b: np.allclose(a, b, 0, 1e-13)])
def test_work_that_is_shared_through_a_cache(same):
    cache = {"x": np.full(3, np.nan)}

    def state(x):
        if not same(cache["x"], x):
            cache.update(x=np.array(x), y=x - TARGET)
        return cache["y"]

    rows = [{"type": "ineq", "fun": lambda x, k=k: state(x)[k] - 0.1} for k in (0, 1)]
    result = fsqpfast.minimize(lambda x: state(x) @ state(x), np.ones(3), constraints=rows)
    assert result.success and not stand_ins()
    np.testing.assert_allclose(result.x, TARGET + np.array([0.1, 0.1, 0]), atol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_kink_on_a_bound_has_the_slope_of_the_inside(sign):
    """With a slope of 0 for abs, the start would pass for the solution."""
    result = fsqpfast.minimize(lambda x: x[0] ** 2 - abs(x[0]), [0.0], bounds=[sorted((0, sign))])
    assert result.success and result.traced and result.x[0] == pytest.approx(sign / 2)


def test_slopes_that_are_0_over_0_at_the_start():
    right = TARGET * (1 - 0.05 / np.linalg.norm(TARGET))
    assert solve(lambda x: distance(x) + 0.1 * np.linalg.norm(x), np.zeros(3), right).traced


def test_data_that_change_between_solves():
    data = TARGET.copy()
    solver = fsqpfast.Solver(lambda x: np.sum((x - TARGET) * (x + TARGET - 2 * data)), np.ones(3))
    assert solver.solve().traced
    data[:] = [0.1, 0.2, 0.3]  # The value at the last answer stays 0.
    np.testing.assert_allclose(solver.solve().x, data, atol=1e-7)


def test_a_function_is_not_tried_again_in_vain():
    kinds = []
    solver = fsqpfast.Solver(lambda x: kinds.append(type(x)) or distance(np.frombuffer(x)))
    solver.solve(np.ones(3))
    assert set(kinds) != {np.ndarray}
    kinds.clear()
    assert solver.solve(np.zeros(3)).success and set(kinds) == {np.ndarray}


@pytest.mark.parametrize("error", [KeyError("no such column"), KeyboardInterrupt()])
def test_nothing_stays_patched_after_an_error(error):
    def snapshot():
        methods = vars(stats.rv_continuous)["logpdf"], vars(sparse._base._spbase)["dot"]
        return type(np), type(math), np.zeros, methods, "float" in globals(), builtins.max

    before, calls = snapshot(), []

    def fun(x):
        calls.append(1)
        value = float(max(x[0], 0)) + stats.norm.logpdf(x[1])
        if len(calls) > 2:
            raise error
        return value

    with pytest.raises(type(error)) as raised:
        solve(fun)
    assert raised.value is error and snapshot() == before


def test_other_threads_see_the_modules_as_they_are():
    seen, originals = [], (np.zeros, np.array, math.sin)

    def fun(x):
        thread = threading.Thread(target=lambda: seen.append((np.zeros, np.array, math.sin)))
        thread.start()
        thread.join()
        buffer = np.zeros(3)
        buffer[:] = x - TARGET
        return math.fsum(buffer**2)

    assert solve(fun).traced
    assert all(a is b for found in seen for a, b in zip(found, originals, strict=True))


def test_threads_trace_at_the_same_time():
    barrier = threading.Barrier(4, timeout=60)

    def run(k):
        def fun(x):
            if type(x) is not np.ndarray:
                barrier.wait()
            return float(distance(x - k / 10)) + math.sin(x[0]) * 0

        return solve(fun, right=TARGET + k / 10).traced

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(run, range(4)))
    assert type(np) is type(gc) and "float" not in globals()


def _long_loop(x):
    total = 0.0
    for _ in range(2000):
        total = np.sin(total + x[0])
    return total


@pytest.mark.parametrize(
    "function", [_long_loop, lambda x: np.sum(np.outer(x, x)), lambda x: np.ones((300, 100)) @ x]
)
def test_a_trace_stops_growing_at_its_limit(function):
    recorded, call = traced(function, np.linspace(1, 2, 100), most_nodes=1000)
    assert "more than 1,000 operations" in call.fault and recorded._trace.size <= 1000


def test_a_function_that_fills_the_trace_leaves_room_for_the_others():
    rows = [{"type": "ineq", "fun": fun} for fun in (_over_many_data, lambda x: 9 - x @ x)]
    result = fsqpfast.minimize(distance, np.ones(3), constraints=rows)
    assert result.success and list(result.stats["untraced"]) == ["constraints[0]"]
    assert "quicker" in result.stats["untraced"]["constraints[0]"]
    assert fsqpfast.minimize(distance, np.ones(3), constraints=rows, options={"trace": True}).traced


def _over_many_data(x):
    return 9 - np.mean(np.sin(x[0] * np.arange(50_000)) * x[1]) ** 2


@pytest.mark.parametrize(
    "asked", [{"jac": "2-point"}, {"options": {"eps": 1e-7}}, {"options": {"trace": False}}]
)
def test_a_call_that_asks_for_differences_gets_them(asked):
    kinds = set()
    assert not solve(lambda x: kinds.add(type(x)) or distance(x), **asked).traced
    assert kinds == {np.ndarray}
