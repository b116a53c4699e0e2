"""Run a script or a module, and record each model that it hands to Ipopt.

The folder's index.json lists the models, each with its `name`, sizes `n` and `m`, `options` and
`source`. From CasADi, NAME.casadi is a `Function` from (x, p) to (f, g), and NAME.npz has the
inputs of the calls, one row for each. From Pyomo, NAME.nl is the file that it wrote. A model that
comes through cyipopt is only callbacks, and cannot be recorded.

The script runs under `replace_ipopt`, so it needs no Ipopt.
"""

import hashlib
import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from fsqpfast.adapters._patches import Patches
from fsqpfast.adapters.ampl import protocol
from fsqpfast.adapters.ampl.keywords import read_keywords
from fsqpfast.adapters.casadi import _nlpsol
from fsqpfast.adapters.casadi._signature import DEFAULTS, INPUTS
from fsqpfast.cli.script import run_script

MOST_CALLS = 10  # of one CasADi model, as in a control loop


def _flat(options: Mapping[str, Any] | None, prefix: str = "") -> dict[str, Any]:
    """With dotted names, and without what JSON cannot hold, such as a callback."""
    flat = {}
    for name, value in (options or {}).items():
        if isinstance(value, Mapping):
            flat |= _flat(value, f"{prefix}{name}.")
        elif isinstance(value, str | int | float):
            flat[f"{prefix}{name}"] = value
    return flat


class Recorder:
    """It adds to what the folder holds. A model that is there already is not recorded again."""

    def __init__(self, folder: Path, source: str, prefix: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._source, self._prefix = folder.resolve(), source, prefix
        self._index = self._folder / "index.json"
        known = json.loads(self._index.read_text()) if self._index.exists() else []
        self._entries = {entry["name"]: entry for entry in known}
        self._options: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()
        self._names: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
        self._calls: dict[str, list[dict[str, Any]]] = {}

    def listen(self, patches: Patches) -> None:
        serve, solve = protocol.serve, _nlpsol.Nlpsol._solve
        read, start, pending = _nlpsol.read_nlpsol_options, _nlpsol.Nlpsol.__init__, {}

        def read_options(solver: str, options: Any) -> Any:
            pending["options"] = _flat(options)
            return read(solver, options)

        def start_solver(solver: Any, *args: Any) -> None:
            start(solver, *args)
            self._options[solver._statement.model] = pending.pop("options", {})

        def solve_casadi(solver: Any, given: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
            self._casadi_call(solver._statement, given)
            return solve(solver, given, *args, **kwargs)

        def serve_nl(call: protocol.Call, *args: Any, **kwargs: Any) -> Any:
            self._nl_file(Path(call.stub), read_keywords([], call.words))
            return serve(call, *args, **kwargs)

        patches.set(_nlpsol, "read_nlpsol_options", read_options)
        patches.set(_nlpsol.Nlpsol, "__init__", start_solver)
        patches.set(_nlpsol.Nlpsol, "_solve", solve_casadi)
        patches.set(protocol, "serve", serve_nl)

    def _name(self, n: int, m: int, content: bytes) -> str:
        return f"{self._prefix}_{n}x{m}_{hashlib.sha256(content).hexdigest()[:6]}"

    def _enter(self, name: str, n: int, m: int, **more: Any) -> None:
        self._entries[name] = {"name": name, "n": n, "m": m, "source": self._source, **more}
        self._index.write_text(json.dumps(list(self._entries.values()), indent=1) + "\n")

    def _nl_file(self, path: Path, keywords: dict[str, Any]) -> None:
        content = path.read_bytes()
        n, m = map(int, content.split(b"\n", 2)[1].split()[:2])
        if file := keywords.pop("option_file_name", None):  # Pyomo is about to delete it
            keywords |= read_keywords([Path(file).read_text()], [])
        shutil.copy(path, self._folder / f"{(name := self._name(n, m, content))}.nl")
        self._enter(name, n, m, options=[f"{key}={value}" for key, value in keywords.items()])

    def _casadi_call(self, statement: Any, given: Mapping[str, Any]) -> None:
        model, (parameters, n, m) = statement.model, statement.sizes
        sizes = dict(zip(INPUTS, (n, parameters, n, n, m, m, n, m), strict=True))
        if model not in self._names:
            self._names[model] = self._casadi_model(model, sizes["x0"], sizes["lbg"])
        calls = self._calls.get(name := self._names[model])
        if calls is None or len(calls) == MOST_CALLS:
            return
        numbers = DEFAULTS | statement.numbers | given
        calls.append(
            {k: np.ravel(numbers.get(k, 0.0)) * np.ones(size) for k, size in sizes.items()}
        )
        np.savez_compressed(self._folder / name, **{k: [call[k] for call in calls] for k in sizes})
        options = self._options.get(model, {})
        self._enter(name, sizes["x0"], sizes["lbg"], options=options, calls=len(calls))

    def _casadi_model(self, model: Any, n: int, m: int) -> str:
        import casadi

        p, x = model.sx_in() if model.is_a("SXFunction") else model.mx_in()
        posed = casadi.Function("nlp", [x, p], model.call([p, x], True, False))
        try:
            name = self._name(n, m, posed.serialize().encode())
        except RuntimeError:  # it holds Python callbacks
            return ""
        if name not in self._entries:
            posed.save(str(self._folder / f"{name}.casadi"))
            self._calls.setdefault(name, [])
        return name


def record(folder: Path, words: list[str]) -> int:
    """`words` are as for `fsqpfast run`."""
    prefix = Path(words[words[0] == "-m"]).stem
    with Patches() as patches:
        Recorder(folder, " ".join(Path(word).name for word in words), prefix).listen(patches)
        return run_script(words)
