"""`Problem`."""

import operator
import warnings
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from ...model.blocks import Limits
from ...model.findings import UndefinedStart
from ...model.inputs import Array, limit_pair, real_array, require_finite, vector
from ...run.turns import Turn
from .._ipopt.errors import CyipoptError
from .._ipopt.options import check_option, read_settings
from .._ipopt.solving import HostedSolver
from .._ipopt.statuses import INVALID_PROBLEM, finite_start, undefined
from .._ipopt.steps import Step
from ._callbacks import Callbacks
from ._info import info_of, iterate_of
from ._model import CyipoptModel


def _count(value: Any, name: str, least: int) -> int:
    if not hasattr(value, "__index__") or value < least:
        raise TypeError(f"{name} must be an integer, at least {least}, not {value!r}")
    return operator.index(value)


def _limits(lower: Any, upper: Any, size: int, names: tuple[str, str], item: str) -> Limits:
    for value, name in zip((lower, upper), names, strict=True):
        if value is not None and np.size(value) != size:
            raise ValueError(f"{name} has {np.size(value)} entries; expected {size}")
    low = limit_pair(lower, None, size, names, item)[0]
    return low, limit_pair(None, upper, size, names, item)[1]


def _crossing(bounds: Limits, limits: Limits) -> str:
    """To Ipopt, limits that cross are a status of the solve and not an error in the call."""
    for (lower, upper), names in ((bounds, "lb and ub"), (limits, "cl and cu")):
        for i in np.flatnonzero(lower > upper)[:1]:
            return f"{names} cross at entry {i}: the lower is {lower[i]} and the upper {upper[i]}"
    return ""


def _entries(value: Any, name: str, size: int) -> Array:
    return vector(real_array(value, name).ravel(), name, size)


def _optional(value: Any, name: str, size: int) -> Array:
    return np.zeros(size) if value is None or not np.size(value) else _entries(value, name, size)


class Problem:
    """Minimise ``objective(x)`` with ``lb <= x <= ub`` and ``cl <= constraints(x) <= cu``.

    It stands in for cyipopt's class. What differs is in docs/modelling-tools.md.

    Parameters
    ----------
    n, m : int
        The numbers of variables and of rows.
    problem_obj : object, optional
        It has the methods ``objective`` and ``gradient``, and if there are rows, ``constraints``
        and ``jacobian``. It may have ``jacobianstructure``, ``hessian``, ``hessianstructure`` and
        ``intermediate``. Without it, a subclass of this one has them.
    lb, ub : array_like, shape (n,), optional
        The bounds. Limits from 1e19 up are infinite.
    cl, cu : array_like, shape (m,), optional
        The rows' limits. One of the two is needed if there are rows.

    Examples
    --------
    >>> from fsqpfast.adapters.cyipopt import Problem
    >>> class Bowl(Problem):
    ...     def objective(self, x):
    ...         return x @ x
    ...     def gradient(self, x):
    ...         return 2 * x
    >>> problem = Bowl(n=2, m=0, lb=[1, 2])
    >>> problem.add_option("print_level", 0)
    >>> print(problem.solve([3, 3])[0].round(3))
    [1. 2.]
    """

    # Attributes are name-mangled because subclasses, written for cyipopt, use any other name.
    def __init__(
        self,
        n: int,
        m: int,
        problem_obj: Any = None,
        lb: Any = None,
        ub: Any = None,
        cl: Any = None,
        cu: Any = None,
    ) -> None:
        n, m = _count(n, "n", 1), _count(m, "m", 0)
        if m and cl is None and cu is None:
            raise ValueError("cl or cu is needed, since m is not 0")
        self.__source: Any = self if problem_obj is None else problem_obj
        self.__callbacks = Callbacks(self.__source, n, m)
        self.__bounds = _limits(lb, ub, n, ("lb", "ub"), "variable")
        self.__limits = _limits(cl if m else None, cu if m else None, m, ("cl", "cu"), "row")
        self.__options: dict[str, Any] = {}
        self.__sense = 1
        self.__solver: HostedSolver | None = None
        self.__turn = Turn()
        self.__factors = np.zeros(0)
        self.__model: CyipoptModel | None = None
        self.__solving = False

    def add_option(self, keyword: str | bytes, val: Any) -> None:
        """Set an option for later solves.

        Parameters
        ----------
        keyword : str or bytes
            One of Ipopt's options or of ours: see docs/modelling-tools.md.
        val : object
            Its value.

        Examples
        --------
        >>> from types import SimpleNamespace
        >>> from fsqpfast.adapters.cyipopt import Problem
        >>> bowl = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
        >>> problem = Problem(1, 0, bowl, lb=[1], ub=[5])
        >>> problem.add_option("print_level", 0)
        >>> problem.add_option("max_iter", 0)
        >>> problem.solve([3])[1]["status"]
        -1
        """
        try:
            name = check_option(keyword, val)
        except ValueError as error:
            raise CyipoptError(*error.args) from None
        self.__options[name], self.__solver = val, None

    def set_problem_scaling(
        self, obj_scaling: float = 1.0, x_scaling: Any = None, g_scaling: Any = None
    ) -> None:
        """Take cyipopt's scaling factors. They count with ``nlp_scaling_method="user-scaling"``.

        Parameters
        ----------
        obj_scaling : float, optional
            A negative one maximises. A size other than 1 has no effect, and gives a warning.
        x_scaling : array_like, shape (n,), optional
            The inverse of a typical change in each variable, and so of the option ``x_scale``.
        g_scaling : array_like, shape (m,), optional
            Ignored, with a warning: each row is weighted by its slopes.

        Examples
        --------
        >>> from types import SimpleNamespace
        >>> from fsqpfast.adapters.cyipopt import Problem
        >>> bowl = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
        >>> problem = Problem(1, 0, bowl, lb=[1], ub=[5])
        >>> problem.add_option("print_level", 0)
        >>> problem.add_option("nlp_scaling_method", "user-scaling")
        >>> problem.set_problem_scaling(-1)
        >>> print(problem.solve([3])[0].round(3))
        [5.]
        """
        _optional(g_scaling, "g_scaling", self.__callbacks.m)
        self.__factors = _optional(x_scaling, "x_scaling", self.__callbacks.n)
        require_finite(factors := _entries(obj_scaling, "obj_scaling", 1), "obj_scaling")
        factor = factors[0]
        self.__sense, self.__solver = -1 if factor < 0 else 1, None
        if abs(factor) != 1 or g_scaling is not None:
            note = "fsqpfast scales the objective and the rows itself, and ignores these factors."
            warnings.warn(note, OptimizeWarning, stacklevel=2)

    def solve(
        self, x: Any, lagrange: Any = (), zl: Any = (), zu: Any = ()
    ) -> tuple[Array, dict[str, Any]]:
        """Solve the problem.

        Parameters
        ----------
        x : array_like, shape (n,)
            The start.
        lagrange : array_like, shape (m,), optional
            Starting multipliers of the rows.
        zl, zu : array_like, shape (n,), optional
            Those of the lower and the upper bounds.

        Returns
        -------
        x : ndarray, shape (n,)
            The last point.
        info : dict
            ``x``, ``g``, ``obj_val``, the multipliers ``mult_g``, ``mult_x_L`` and ``mult_x_U``,
            Ipopt's code as ``status``, and cyipopt's text for it as ``status_msg``.

        Examples
        --------
        >>> from types import SimpleNamespace
        >>> from fsqpfast.adapters.cyipopt import Problem
        >>> bowl = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
        >>> problem = Problem(1, 0, bowl, lb=[1], ub=[5])
        >>> problem.add_option("print_level", 0)
        >>> x, info = problem.solve([3])
        >>> print(info["status"], x.round(3), info["mult_x_L"].round(3))
        0 [1.] [2.]
        """
        n, m = self.__callbacks.n, self.__callbacks.m
        x0, lam_g = _entries(x, "x", n), _optional(lagrange, "lagrange", m)
        lam_x = _optional(zu, "zu", n) - _optional(zl, "zl", n)
        if crossing := _crossing(self.__bounds, self.__limits):
            return x0, info_of(*undefined(crossing, x0, m, INVALID_PROBLEM), 1)
        with self.__turn:
            return self.__solve(x0, lam_x, lam_g)

    def __solve(self, x0: Array, lam_x: Array, lam_g: Array) -> tuple[Array, dict[str, Any]]:
        if self.__solver is None:
            settings = read_settings(self.__options).with_factors(self.__factors)
            settings.warn()
            self.__model = None
            self.__solver = HostedSolver(settings, self.__sense if settings.user_scaling else 1)
        solver = self.__solver
        bounds, limits = (solver.settings.limits(*each) for each in (self.__bounds, self.__limits))
        if self.__model is None:
            self.__model = CyipoptModel(self.__callbacks, limits, solver.settings)
        listener = self.__tell if self.__callbacks.has("intermediate") else None
        try:
            solver.pose(self.__model, np.zeros(0), x0 := finite_start(x0, bounds), bounds, limits)
            self.__solving = True
            solved = solver.solve(x0, (lam_x, lam_g), listener)
            result, solution = solver.result(solved), solver.in_tool_order(solved)
        except UndefinedStart as error:
            result, solution = undefined(error, x0, lam_g.size)
        finally:
            self.__solving = False
        return solution["x"], info_of(result, solution, solver.sense)

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Array]:
        """The current point and multipliers, for a call from within ``intermediate``.

        Parameters
        ----------
        scaled : bool, optional
            Without effect: nothing is ever scaled.

        Returns
        -------
        dict of ndarray
            ``x``, ``g``, ``mult_g``, ``mult_x_L`` and ``mult_x_U``.

        Examples
        --------
        >>> from types import SimpleNamespace
        >>> from fsqpfast.adapters.cyipopt import Problem
        >>> bowl = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
        >>> problem = Problem(1, 0, bowl, lb=[1], ub=[5])
        >>> problem.add_option("print_level", 0)
        >>> seen = []
        >>> bowl.intermediate = lambda *_: seen.append(problem.get_current_iterate())
        >>> x, info = problem.solve([3])
        >>> print(seen[0]["x"], seen[-1]["x"].round(3))
        [3.] [1.]
        """
        solver = self.__running("get_current_iterate")
        return iterate_of(solver.now(), solver.sense)

    def get_current_violations(self, scaled: bool = False) -> dict[str, Array]:
        """The terms of the optimality conditions, for a call from within ``intermediate``.

        Parameters
        ----------
        scaled : bool, optional
            Without effect: nothing is ever scaled.

        Returns
        -------
        dict of ndarray
            ``x_L_violation``, ``x_U_violation``, ``g_violation``, ``compl_x_L``, ``compl_x_U``,
            ``compl_g`` and ``grad_lag_x``.

        Examples
        --------
        >>> from types import SimpleNamespace
        >>> from fsqpfast.adapters.cyipopt import Problem
        >>> bowl = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
        >>> problem = Problem(1, 0, bowl, lb=[1], ub=[5])
        >>> problem.add_option("print_level", 0)
        >>> seen = []
        >>> bowl.intermediate = lambda *_: seen.append(problem.get_current_violations())
        >>> x, info = problem.solve([3])
        >>> print(abs(seen[-1]["grad_lag_x"]).round(3))
        [0.]
        """
        solver = self.__running("get_current_violations")
        state = solver.run.so_far()
        now = iterate_of(solver.in_tool_order(state), solver.sense)
        (lb, ub), (cl, cu), x, g = self.__bounds, self.__limits, now["x"], now["g"]
        pressed = np.where(solver.sense * now["mult_g"] > 0, cu, cl)

        def times(multipliers: Array, slack: Array) -> Array:
            return multipliers * np.where(multipliers == 0, 0, slack)

        return {
            "x_L_violation": np.maximum(lb - x, 0),
            "x_U_violation": np.maximum(x - ub, 0),
            "compl_x_L": times(now["mult_x_L"], x - lb),
            "compl_x_U": times(now["mult_x_U"], ub - x),
            "grad_lag_x": solver.sense * state.residual,
            "g_violation": np.maximum(np.maximum(cl - g, g - cu), 0),
            "compl_g": times(now["mult_g"], pressed - g),
        }

    def close(self) -> None:
        """Free the set-up that is kept between solves. A later solve makes it again.

        Examples
        --------
        >>> from types import SimpleNamespace
        >>> from fsqpfast.adapters.cyipopt import Problem
        >>> bowl = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
        >>> problem = Problem(1, 0, bowl, lb=[1], ub=[5])
        >>> problem.add_option("print_level", 0)
        >>> x, info = problem.solve([3])
        >>> problem.close()
        """
        self.__solver = None

    def __running(self, caller: str) -> HostedSolver:
        if self.__solver is None or not self.__solving:
            raise RuntimeError(f"{caller} can be called only during solve, as from intermediate")
        return self.__solver

    def __tell(self, step: Step) -> bool:
        """What has no counterpart here is 0. Only a false answer other than None stops the run."""
        answer = self.__source.intermediate(
            int(step.phase != ""), self.__running("intermediate").steps, step.fun,
            step.constr_violation, step.optimality, 0.0, step.moved, 0.0, *[step.length] * 2, 0,
        )  # fmt: skip
        return answer is not None and not answer
