"""CUTEst problems as CasADi functions, which are fast enough to time.

They are traced from the S2MPJ translation (Gratton and Toint) that optiprofiler ships, and
checked against its own values. Size arguments follow the name, as in "DTOC1L:1000:2:4".
"""

import hashlib
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from fsqpfast.examples.example import Array

from .cutest import read_limits, source_folder

NAMES = (Path(__file__).parent / "cutest-large.txt").read_text().split()
ALL = (Path(__file__).parent / "cutest-all.txt").read_text().split()
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fsqpfast-benchmarks"
LIMITS = {"x0": "x0", "lbx": "xlower", "ubx": "xupper", "lbg": "clower", "ubg": "cupper"}
CHECKED_GROUPS = 200  # of each kind, since S2MPJ is slow


def _source(name: str) -> str:
    return (source_folder() / f"{name}.py").read_text()


def _class_in(source: str, name: str, **overrides: Any) -> Any:
    scope: dict[str, Any] = {}
    exec(source, scope)
    scope.update(overrides)
    return scope[name]


def _instance(name: str, arguments: list[float]) -> Any:
    """S2MPJ's problem, built without the array copies that take quadratic time."""
    buffers: dict[int, Array] = {}

    def put(array: Array, index: int, value: Any) -> Array:
        if index >= len(array):
            buffer = buffers.get(id(array.base))
            if buffer is None or index >= len(buffer):
                buffer = np.full(2 * index + 8, None)
                buffer[: len(array)] = array.ravel()
                buffers[id(buffer)] = buffer
            array = buffer[: index + 1]
        array[index] = value.item() if isinstance(value, np.ndarray) else value
        return array

    source = re.sub(r"nlc = np.union1d.*", "pass", _source(name))  # feeds only `lincons`
    source = re.sub(r"\b(irA|icA|valA|irH|icH|valH) *= np.array\(\[\].*", r"\1 = []", source)
    source = re.sub(r"\b(irA|icA|irH|icH) *= (\(\s*)?np.append\(\1,", r"\2\1.extend(", source)
    source = re.sub(r"\b(valA|valH) *= (\(\s*)?np.append\(\1,", r"\2\1.append(", source)
    problem = _class_in(source, name, arrset=put)(*arguments)
    problem.getglobs()
    return problem


def _symbolic_class(name: str) -> Any:
    """The problem's class, with CasADi's functions in place of NumPy's."""
    import casadi as ca

    alike = ("sin", "cos", "tan", "exp", "log", "log10", "sqrt", "sinh", "cosh", "tanh")
    renamed = {"arctan": "atan", "arccos": "acos", "arcsin": "asin", "arctan2": "atan2"}
    names = {name: name for name in alike} | renamed | {"absolute": "fabs", "mod": "fmod"}
    symbolic = SimpleNamespace(**{a: getattr(ca, b) for a, b in names.items()}, zeros=ca.SX.zeros)
    source = _source(name).replace("import numpy as np", "pass").replace(".dot(EV_)", " @ EV_")
    return _class_in(source, name, np=symbolic, to_scalar=lambda value: value)


def _item(problem: Any, field: str, index: int, default: Any = None) -> Any:
    items = getattr(problem, field, ())
    return default if index >= len(items) or items[index] is None else items[index]


def _numbers(problem: Any, field: str, size: int, default: float) -> Array:
    return np.array([np.ravel(_item(problem, field, i, default))[0] for i in range(size)], float)


def _groups(problem: Any, field: str) -> list[int]:
    return [int(group) for group in getattr(problem, field, ())]


def _matrix(entries: Any, shape: tuple[int, int]) -> Any:
    import casadi as ca

    matrix = sp.csc_matrix(entries, dtype=float)
    matrix.resize(shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    pattern = ca.Sparsity(*shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.DM(pattern, matrix.data.tolist())


def _apply(
    problem: Any, traced: Any, of: str, source: Any, inputs: Callable[[int], Any], values: Any
) -> Any:
    """Trace each type of element ("el") or group ("gr") once, and map it over all its uses."""
    import casadi as ca

    uses, field = defaultdict(list), f"{of}par"
    for i in range(values.numel()):
        uses[str(_item(problem, f"{of}ftype", i, "TRIVIAL"))].append(i)
    uses.pop("TRIVIAL", None)
    for kind, members in uses.items():
        index = np.array([inputs(i) for i in members], int)
        data = np.array([_item(problem, field, i, ()) for i in members], float)
        v, p = ca.SX.sym("v", index.shape[1]), ca.SX.sym("p", data.shape[1])
        owner = SimpleNamespace(**vars(problem) | {field: [p]})
        one = ca.Function("one", [v, p], [ca.densify(ca.SX(getattr(traced, kind)(owner, 1, v, 0)))])
        columns = ca.reshape(source[index.ravel().tolist()], *index.T.shape)
        values[members] = one.map(len(members))(columns, data.T if data.size else ca.DM()).T
    return values


def _trace(name: str, problem: Any, x: Any) -> tuple[Any, Any]:
    """The objective's quadratic term, and the value of every group."""
    import casadi as ca

    traced, n = _symbolic_class(name), x.numel()
    size = len(_groups(problem, "objgrps")) + len(_groups(problem, "congrps"))
    inner = ca.SX(-_numbers(problem, "gconst", size, 0.0))
    if hasattr(problem, "A"):
        inner += _matrix(problem.A, (size, n)) @ x
    weights = [
        (group, element, _item(problem, "grelw", group, defaultdict(lambda: 1.0))[k])
        for group in range(size)
        for k, element in enumerate(_item(problem, "grelt", group, ()))
    ]
    if weights:
        group, element, weight = np.array(weights, float).T
        blank = ca.SX.zeros(len(problem.elvar))
        elements = _apply(problem, traced, "el", x, problem.elvar.__getitem__, blank)
        sums = sp.coo_matrix((weight, (group.astype(int), element.astype(int))))
        inner += _matrix(sums, (size, blank.numel())) @ elements
    groups = _apply(problem, traced, "gr", inner, lambda i: [i], ca.SX(inner))
    scale = _numbers(problem, "gscale", size, 1.0)
    quadratic = ca.bilin(_matrix(problem.H, (n, n)), x, x) / 2 if hasattr(problem, "H") else 0
    return ca.SX(quadratic), groups / ca.DM(np.where(abs(scale) > 1e-15, scale, 1.0))


def _check(model: Any, problem: Any, numbers: dict[str, Array]) -> None:
    """Compare with S2MPJ near the start, on a sample of the groups."""
    rng = np.random.default_rng(0)
    x = (numbers["x0"] + 0.1 * rng.random(problem.n)).clip(numbers["lbx"], numbers["ubx"])
    quadratic, groups = (value.full().ravel() for value in model(x))
    objective, rows = (
        rng.permutation(_groups(problem, field))[:CHECKED_GROUPS].astype(int)
        for field in ("objgrps", "congrps")
    )
    ours = np.append(quadratic + groups[objective].sum(), groups[rows])
    theirs = np.append(
        problem.evalgrsum(True, objective, x[:, None], 1),
        problem.evalgrsum(False, rows, x[:, None], 1),
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9, equal_nan=False)


def load(label: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """The `nlpsol` dict and its numbers. Tracing is slow, so they are kept in a cache folder."""
    import casadi as ca

    sources = Path(__file__).read_text() + _source(label.split(":")[0]) + ca.__version__
    stamp = hashlib.sha256(sources.encode()).hexdigest()[:12]
    path = CACHE / f"{label.replace(':', '_')}-{stamp}.npz"
    if not path.exists():
        nlp, numbers = _traced(label)
        code = ca.Function("model", [nlp["x"]], [nlp["f"], nlp["g"]]).serialize().encode()
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=CACHE, delete=False) as file:
            np.savez_compressed(file, code=np.frombuffer(code, np.uint8), **numbers)  # type: ignore[arg-type]
        Path(file.name).replace(path)
    numbers = dict(np.load(path))
    model = ca.Function.deserialize(numbers.pop("code").tobytes().decode())
    f, g = model(x := model.sx_in(0))
    return {"x": x, "f": f, "g": g}, numbers


def _traced(label: str) -> tuple[dict[str, Any], dict[str, Array]]:
    import casadi as ca

    name, *words = label.split(":")
    problem = _instance(name, [float(word) for word in words])
    numbers = {key: read_limits(getattr(problem, field, ())) for key, field in LIMITS.items()}
    x = ca.SX.sym("x", int(problem.n))
    quadratic, groups = _trace(name, problem, x)
    _check(ca.Function("groups", [x], [quadratic, groups]), problem, numbers)
    f, g = (groups[_groups(problem, field), 0] for field in ("objgrps", "congrps"))
    return {"x": x, "f": ca.densify(quadratic + ca.sum1(f)), "g": ca.densify(g)}, numbers
