"""CasADi's ways to state a problem, as one function (p, x) -> (f, g) and its numbers."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...api.extras import require
from .._versions import require_version
from ._supplied import parts_of_library


@dataclass(frozen=True)
class Statement:
    #: (p, x) -> (f, g), all dense columns. That of p holds its stored entries.
    model: Any
    #: The user's own symbols for p and x, if the problem was given in symbols.
    symbols: list[Any] | None
    #: The `Sparsity` of p, of x and of g, as the user stated them.
    layouts: tuple[Any, Any, Any]
    #: The numbers that came with the problem: x0, p, lbx, ubx, lbg, ubg.
    numbers: dict[str, Any] = field(default_factory=dict)
    #: p -> (lbg, ubg), where the limits depend on the parameters.
    limits: Any = None
    #: An `Opti` as it was when it was read, for its duals and its other parameters.
    opti: Any = None
    #: The author's own functions, by their names in `PARTS`.
    supplied: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def sizes(self) -> tuple[int, int, int]:
        """The counts of the parameters, the variables and the rows."""
        return self.model.numel_in(0), self.model.numel_in(1), self.model.numel_out(1)

    @cached_property
    def stored_places(self) -> tuple[int, list[int]] | None:
        """For a sparse p, its count of entries and the places of the stored ones, by columns."""
        layout = self.layouts[0]
        return None if layout.is_dense() else (layout.numel(), layout.find())

    def __reduce__(self) -> tuple[Any, ...]:
        """Symbols cannot be pickled, and would not be the user's own afterwards."""
        kept = self.layouts, self.numbers, self.limits, None, self.supplied
        return type(self), (self.model, None, *kept)

    def __deepcopy__(self, memo: Any) -> "Statement":
        return self


def plain(value: Any) -> Any:
    """A structure of `casadi.tools` as its column of symbols or numbers."""
    return value.cat if type(value).__module__.startswith("casadi.tools") else value


def read_statement(problem: Any, needs_p: bool) -> Statement:
    casadi = require("casadi", "from_casadi")
    require_version("casadi", casadi.__version__)
    if isinstance(problem, Mapping):
        return Statement(*_from_expressions(casadi, problem))
    if isinstance(problem, casadi.Opti):
        return _from_opti(casadi, problem, needs_p)
    if isinstance(problem, casadi.NlpBuilder):
        return _from_builder(casadi, problem)
    if isinstance(problem, str | os.PathLike | casadi.Importer):
        problem = _library(casadi, problem)
    if isinstance(problem, casadi.Function) and problem.n_in() == problem.n_out() == 2:
        return _from_function(casadi, problem)
    raise TypeError(
        "problem must be a dict with 'x', 'f', 'g' and 'p', an Opti, an NlpBuilder, a Function "
        f"(x, p) -> (f, g) or a compiled library, not {type(problem).__name__}"
    )


def _library(casadi: Any, source: Any) -> Any:
    if not isinstance(source, casadi.Importer):
        path = os.fspath(source)
        source = casadi.Importer(path, "clang") if path.endswith(".c") else path
    return casadi.external("nlp", source)


def _from_function(casadi: Any, function: Any) -> Statement:
    kind = casadi.SX if function.is_a("SXFunction") else casadi.MX
    x, p = (kind.sym(name, function.sparsity_in(i)) for i, name in enumerate("xp"))
    parts = parts_of_library(function) if function.class_name() == "External" else {}
    if {"nlp_f", "nlp_g"} <= parts.keys():  # so that the rows are computed without the objective
        f, g = parts["nlp_f"](x, p), parts["nlp_g"](x, p)
    else:
        f, g = function.call([x, p], function.is_a("MXFunction"), False)
    model, _, layouts = _from_expressions(casadi, {"x": x, "p": p, "f": f, "g": g})
    return Statement(model, None, layouts, supplied=parts)


def _from_expressions(casadi: Any, problem: Mapping[str, Any]) -> tuple[Any, list[Any], Any]:
    if unknown := [key for key in problem if key not in ("x", "p", "f", "g")]:
        raise ValueError(f"problem has the key {unknown[0]!r}; its keys are 'x', 'f', 'g' and 'p'")
    problem = {key: plain(value) for key, value in problem.items()}
    kind: Any = type(problem.get("x"))
    if kind not in (casadi.SX, casadi.MX):
        raise TypeError(f"problem['x'] must be an SX or MX symbol, not {kind.__name__}")

    def matrix(key: str, default: Any) -> Any:
        value = problem.get(key, default)
        try:
            return kind(casadi.veccat(*value) if isinstance(value, list) else value)
        except (NotImplementedError, TypeError):
            raise TypeError(
                f"problem['{key}'] must be {kind.__name__}, as problem['x'] is, "
                f"not {type(value).__name__}"
            ) from None

    x, p, f, g = matrix("x", None), matrix("p", []), matrix("f", 0.0), matrix("g", [])
    for key, symbol in (("x", x), ("p", p)):
        if not symbol.is_valid_input():
            raise ValueError(f"problem['{key}'] must hold only symbols, not expressions of them")
    if not x.is_dense():
        raise ValueError("problem['x'] must be dense; list its symbols in a vector")
    dense = casadi.Sparsity.dense
    of_p = p.sparsity() if problem.get("p") is not None else dense(0, 0)
    layouts = (
        of_p,
        *(dense(*v.shape) if v.is_row() and v.numel() else dense(v.numel()) for v in (x, g)),
    )
    x, g = casadi.vec(x), casadi.vec(g)
    p = casadi.vec(p) if p.is_dense() else casadi.sparsity_cast(p, dense(p.nnz()))
    if f.numel() > 1:
        raise ValueError(f"problem['f'] must be a scalar, but has {f.numel()} entries")
    outputs = [casadi.densify(f) if f.numel() else kind(0), casadi.densify(g)]
    try:
        model = casadi.Function("model", [p, x], outputs, {"allow_free": True})
    except RuntimeError as error:
        raise ValueError("problem['x'] and problem['p'] must not repeat a symbol") from error
    if model.has_free():
        free = ", ".join(model.get_free()[:5])
        raise ValueError(f"problem['f'] or problem['g'] uses symbols not in 'x' or 'p': {free}")
    return model, [p, x], layouts


def _refuse_integers(count: int) -> None:
    if count:
        raise ValueError(f"the problem has {count} integer variables; all must be continuous")


def require_supported(casadi: Any, advanced: Any) -> None:
    """Refuse what an `Opti` holds beside its x, f and g, since that would be dropped."""
    variables = advanced.active_symvar(casadi.OPTI_VAR)
    _refuse_integers(sum(v.numel() for v in variables if advanced.get_meta(v).domain))
    if any(advanced.get_meta_con(c).type == casadi.OPTI_PSD for c in advanced.constraints()):
        raise ValueError(
            "an inequality between square matrices asks for a semidefinite one, which is not "
            "supported; to compare the entries, write casadi.vec on both sides"
        )


def _from_opti(casadi: Any, opti: Any, needs_p: bool) -> Statement:
    advanced = opti.advanced
    require_supported(casadi, advanced.baked_copy() if advanced.problem_dirty() else advanced)
    stated = _from_expressions(casadi, {key: getattr(opti, key) for key in "xpfg"})
    numbers = {"x0": opti.value(opti.x, opti.initial())}
    if needs_p and opti.np:
        try:
            numbers["p"] = opti.value(opti.p)
        except RuntimeError as error:
            raise ValueError("a parameter has no value: call opti.set_value, or give p") from error
    limits = casadi.Function("limits", stated[1][:1], [opti.lbg, opti.ubg])
    return Statement(*stated, numbers, limits, advanced)


def _from_builder(casadi: Any, builder: Any) -> Statement:
    _refuse_integers(sum(builder.discrete))
    problem = {"x": casadi.vertcat(*builder.x), "f": builder.f, "g": list(builder.g)}
    numbers = {
        "x0": builder.x_init,
        "lbx": builder.x_lb,
        "ubx": builder.x_ub,
        "lbg": builder.g_lb,
        "ubg": builder.g_ub,
    }
    return Statement(*_from_expressions(casadi, problem), numbers)
