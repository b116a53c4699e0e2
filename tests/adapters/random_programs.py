"""Seeded random programs that are written for Ipopt. Each notes what it sees with `see`.

The problems are strictly convex, so that any solver must find the same point and multipliers.
"""

import copy
import pickle
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

EXACT = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0.0}
VERDICT = ("success", "return_status", "unified_return_status")


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.normal, self.uniform = self.random.normal, self.random.uniform

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, probability):
        return self.random.random() < probability

    def one_of(self, choices, probability):
        return dict([self.pick(*choices.items())]) if self.chance(probability) else {}

    def some(self, choices, probability=0.15):
        return {name: value for name, value in choices.items() if self.chance(probability)}


class Bowl:
    """A quadratic over balls and planes, which hold near zero. The first may be an equality."""

    def __init__(self, dice):
        n = self.n = dice.pick(1, 2, 3, 5)
        m = self.m = dice.pick(0, 1, 2, 4)
        self.weights, self.centre = dice.uniform(1, 3, n), 2 * dice.normal(size=n)
        self.slopes, self.bends = dice.normal(size=(m, n)), dice.uniform(0.1, 1, m)
        self.lbg, self.ubg = np.full(m, -np.inf), dice.uniform(0.5, 2, m)
        for row in range(m):
            if dice.chance(0.5):
                self.bends[row], self.lbg[row] = 0, dice.pick(-np.inf, -dice.uniform(0.5, 2))
                self.slopes[row, 1:] *= dice.chance(0.7)
        self.lbx, self.ubx = (
            np.array([side * dice.pick(np.inf, 1e20, dice.uniform(0.5, 2)) for _ in range(n)])
            for side in (-1, 1)
        )
        if n > 2 and m and not self.bends[0] and dice.chance(0.5):
            self.lbg[0] = self.ubg[0] = 0
        if n > 2 and dice.chance(0.2):
            self.lbx[-1] = self.ubx[-1] = 0
        self.x0 = dice.normal(size=n)

    def objective(self, x):
        return self.weights @ (x - self.centre) ** 2

    def gradient(self, x):
        return 2 * self.weights * (x - self.centre)

    def constraints(self, x):
        return self.slopes @ x + self.bends * (x @ x)

    def jacobian(self, x):
        return self.slopes + 2 * np.outer(self.bends, x)

    def diagonal(self, lagrange, obj_factor):
        return 2 * obj_factor * self.weights + 2 * self.bends @ lagrange

    def in_symbols(self, ca, x, p):
        """p moves the centre and the rows."""
        shift = ca.dot(ca.DM(np.cos(np.arange(p.numel()))), ca.vec(p)) if p.numel() else 0
        rows = [
            ca.dot(ca.sparsify(ca.DM(slopes)), x) + ca.sin(shift) / 50 for slopes in self.slopes
        ]
        rows = [
            g + float(b) * ca.sumsqr(x) if b else g for g, b in zip(rows, self.bends, strict=True)
        ]
        return ca.dot(ca.DM(self.weights), (x - self.centre - shift) ** 2), rows


def verdict(stats):
    """Programs may read any key that Ipopt gives, so the keys are a set that ours must contain."""
    return {key: stats[key] for key in VERDICT}, set(stats), set(stats.get("iterations", ()))


def casadi_options(dice):
    options = {"print_time": False, "show_eval_warnings": False, "ipopt": dict(EXACT)}
    flags = ("expand", "record_time", "error_on_fail", "calc_f", "calc_g", "bound_consistency")
    return options | dice.some(dict.fromkeys(flags, True) | {"calc_lam_p": False})


def in_any_form(ca, dice, value):
    forms = [np.asarray, ca.DM, np.ndarray.tolist, tuple, np.atleast_2d, lambda v: ca.DM(v).T]
    return dice.pick(*forms[: 2 if value.ndim == 2 or not value.size else None])(value)


def watcher_for(ca, solver, last, raises):
    """An iteration callback that stops the run at its call number `last`."""

    class Watcher(ca.Callback):
        calls = 0

        def get_n_in(self):
            return ca.nlpsol_n_out()

        def get_sparsity_in(self, i):
            return solver.sparsity_out(i)

        def eval(self, inputs):
            self.calls += 1
            self.shapes = [each.shape for each in inputs]
            if raises and self.calls == last:
                raise KeyError("in the callback")
            return [self.calls == last]

    watcher = Watcher()
    watcher.construct("watcher", {})
    return watcher


def nlpsol_program(dice, see):
    import casadi as ca

    bowl, kind = Bowl(dice), dice.pick(ca.SX, ca.MX)
    dense = ca.Sparsity.dense
    layout = dice.pick(
        dense(0, 0), dense(1), dense(3), dense(1, 2), dense(2, 3), ca.Sparsity.lower(2)
    )
    x, p = kind.sym("x", *dice.pick((bowl.n, 1), (1, bowl.n))), kind.sym("p", layout)
    f, rows = bowl.in_symbols(ca, ca.vec(x), p)
    options, nlp = casadi_options(dice), {"x": x, "f": f}
    nlp |= {"p": p} if p.numel() else {}
    nlp |= {"g": dice.pick(ca.vcat, ca.hcat)(rows)} if rows else {}
    if rows and dice.chance(0.15):
        nlp = ca.Function("nlp", [x, p], [f, nlp["g"]], ["x", "p"], ["f", "g"])
    solver = ca.nlpsol("solver", "ipopt", nlp, options)
    names = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
    changes = {key: solver.get_function(name) for key, name in dice.some(names).items()}
    if dice.chance(0.15):
        changes["iteration_callback"] = watcher_for(ca, solver, dice.pick(0, 1), dice.chance(0.5))
    if changes:
        solver = ca.nlpsol("solver", "ipopt", nlp, options | changes)
    if "iteration_callback" not in changes and dice.chance(0.3):
        solver = dice.pick(copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s)))(
            solver
        )
    describe(ca, solver, dice, see)

    def solved(found):
        stats = solver.stats()
        return verdict(stats), found if stats["success"] else shapes_of(found)

    for _ in range(3):
        numbers = {name: getattr(bowl, name) for name in ("x0", "lbx", "ubx", "lbg", "ubg")}
        numbers["p"] = dice.normal(size=layout.shape)
        fault = dice.pick(*[None] * 12, *FAULTS)
        spoilt = fault(numbers) if fault else {}
        given = {name: in_any_form(ca, dice, value) for name, value in numbers.items()} | spoilt
        listed = [given.get(name, 0) for name in solver.name_in()]
        see("call", dice.pick(
            lambda: solved(solver(**given)),  # noqa: B023
            lambda: solved(solver.call(given)),  # noqa: B023
            lambda: solved(solver(*listed)),  # noqa: B023
            lambda: solved(solver.call(listed)),  # noqa: B023
        ))  # fmt: skip
        if not fault and "iteration_callback" in changes:
            see("callback", lambda: changes["iteration_callback"].shapes)
        elif not fault and p.numel() and dice.chance(0.4):
            derived_use(ca, solver, given, dice, see)


def shapes_of(found):
    return [each.shape for each in (found.values() if isinstance(found, dict) else found)]


FAULTS = [
    lambda numbers: {"p": np.nan} if numbers["p"].size else {},
    lambda numbers: {"x0": np.nan},
    lambda numbers: {"lam_g0": np.nan, "lam_x0": 1},
    lambda numbers: {"lbx": 1, "ubx": 0},
    lambda numbers: {"ubx": np.nan},
    lambda numbers: {"lbx": np.inf, "ubx": np.inf},
    lambda numbers: {"x0": np.ones(11)},
    lambda numbers: {"p": np.ones((7, 2))},
    lambda numbers: {"x0": "text"},
    lambda numbers: {"x_0": 0},
]


def describe(ca, solver, dice, see):
    i, k = dice.pick(*solver.name_in()), dice.pick(*solver.name_out())
    for method in ("size", "size1", "size2", "numel", "nnz", "index", "sparsity"):
        see(
            method, lambda m=method: (getattr(solver, f"{m}_in")(i), getattr(solver, f"{m}_out")(k))
        )
    see("default", lambda: solver.default_in(solver.index_in(i)))
    see("kind", lambda: (isinstance(solver, ca.Function), solver.is_a("Nlpsol"), solver.is_null()))
    see("text", lambda: (solver.name(), str(solver).rpartition(" ")[0]))
    see("parts", lambda: (solver.get_function(), solver.oracle().size_in(1)))
    see("early stats", solver.stats)


def derived_use(ca, solver, given, dice, see):
    """The solver in a graph, in a map, and on several parameters at once."""
    p, others = ca.MX.sym("p", solver.sparsity_in("p")), {k: given[k] for k in given if k != "p"}
    value = ca.DM(given["p"])
    both = ca.horzcat(value, value / 2)

    def law(output=lambda found: found["x"]):
        return ca.Function("law", [p], [output(solver(p=p, **others))])

    def with_stats(function):
        return function(value), verdict(function.stats())

    uses = {
        "columns": lambda: solver(p=both, **others),
        "map": lambda: solver.map(2)(p=both, **{k: ca.DM(v) for k, v in tall(ca, solver, others)}),
        "graph": lambda: with_stats(law()),
        "pickled graph": lambda: pickle.loads(pickle.dumps(law().map(2)))(both),
        "restart": lambda: restarted(solver, given),
    }
    see(name := dice.pick(*uses), uses[name])


def tall(ca, solver, inputs):
    return [(name, ca.reshape(ca.DM(v), solver.size_in(name))) for name, v in inputs.items()]


def restarted(solver, given):
    last = solver(**given)
    return solver(**given | {"x0": last["x"], "lam_x0": last["lam_x"], "lam_g0": last["lam_g"]})


def opti_program(dice, see):
    import casadi as ca

    bowl, opti = Bowl(dice), ca.Opti()
    parts = [opti.variable(*dice.pick((bowl.n, 1), (1, bowl.n)))]
    parts = [opti.variable() for _ in range(bowl.n)] if dice.chance(0.3) else parts
    x, unused = ca.veccat(*parts), opti.parameter()
    p, cap = opti.parameter(*dice.pick((1, 1), (3, 1), (2, 2))), opti.parameter()
    spare = opti.variable(2, 2, dice.pick("full", "symmetric"))
    f, rows = bowl.in_symbols(ca, x, p)
    opti.minimize(f + ca.sumsqr(spare - ca.DM([[1, 2], [3, 4]])))
    stated = [opti.bounded(-9, spare[0, 0], cap)]
    limited = zip(
        [*rows, *ca.vertsplit(x)], [*bowl.lbg, *bowl.lbx], [*bowl.ubg, *bowl.ubx], strict=True
    )
    for row, lower, upper in limited:
        both = opti.bounded(lower, row, upper)
        stated.append(row == upper if lower == upper else dice.pick(both, row <= min(upper, 50)))
    for constraint in stated:
        opti.subject_to(constraint)
    opti.set_value(unused, 4)
    if dice.chance(0.7):
        opti.set_initial(x, bowl.x0)
    options = casadi_options(dice) | dice.some({"detect_simple_bounds": True})
    options.pop("error_on_fail", None)
    limit = dice.some({"max_iter": 0}, 0.1)
    options["ipopt"] |= limit
    inner = [options.pop("ipopt")] if dice.chance(0.5) else []
    opti.solver("ipopt", options, *inner)
    steps, is_watched = [], dice.chance(0.3)
    if is_watched:
        opti.callback(
            lambda i: steps.append((i, np.shape(opti.debug.value(x)), opti.debug.stats()))
        )
    see("early", opti.stats)
    see("early value", lambda: opti.value(x))
    if dice.chance(0.1):
        see("no parameters", opti.solve)
    for _ in range(2):
        opti.set_value(p, dice.normal(size=p.shape))
        opti.set_value(cap, dice.pick(*[0.5, 3] * 4, -10))
        target = opti.copy() if dice.chance(0.2) else opti
        found = see(
            "solve", dice.pick(target.solve, target.solve_limited), lambda s: verdict(s.stats())
        )
        if found is not None and found.stats()["success"]:
            read_solution(ca, target, found, [x, spare, unused * x.T, opti.f], stated, dice, see)
            if is_watched and target is opti:
                see("steps", lambda: (steps[0][:2], set(steps[-1][2]["iterations"])))
        elif found is not None:
            see("last point", lambda t=target: np.shape(t.debug.value(x)))
    if not limit and dice.chance(0.5):
        use_control_law(ca, opti, [p, cap], [x, opti.lam_g, spare], dice, see)


def read_solution(ca, opti, found, expressions, stated, dice, see):
    constraint, debug = dice.pick(*stated), opti.debug
    see("values", lambda: [reader.value(each) for each in expressions for reader in (found, opti)])
    see("duals", lambda: (found.value(opti.lam_g), found.value(opti.dual(constraint))))
    see("lists", lambda: (len(found.value_variables()), len(found.value_parameters())))
    see("initial", lambda: found.value(expressions[0], opti.initial()))
    see("status", lambda: (opti.return_status(), verdict(debug.stats()), found.opti.nx))
    see("solver", lambda: (debug.casadi_solver.size_in("x0"), verdict(debug.casadi_solver.stats())))
    see("description", lambda: (debug.g_describe(0)[:15], debug.x_describe(0)[:13]))
    see("report", lambda: debug.show_infeasibilities(1e-5))
    see("text", lambda: [str(each).split("\n")[-2:] for each in (opti, found)])
    see("rows", lambda: (debug.g_index_reduce_g(0), debug.g_index_reduce_x(0)))
    see("by hand", lambda: debug.solve_actual(debug.arg())["x"])
    if dice.chance(0.5):
        see("warm start", lambda: opti.set_initial(found.value_variables()))
        opti.set_initial(opti.lam_g, found.value(opti.lam_g))


def use_control_law(ca, opti, inputs, results, dice, see):
    naming = dice.pick([], [["p", "cap"], ["x", "duals", "spare"]], [{}])
    law = opti.to_function("law", inputs, results, *naming)
    law = pickle.loads(pickle.dumps(law)) if dice.chance(0.5) else law
    value = dice.normal(size=inputs[0].shape)
    see("law", lambda: (law(value, 0.5), verdict(law.stats()), law.name_in(), law.name_out()))
    see("law without a sensor", lambda: (shapes_of(law(np.nan, 0.5)), verdict(law.stats())))
    see("law with crossed limits", lambda: law(value, -10))
    see("mapped law", lambda: law.map(2)(value, ca.DM([[0.5, 2]])))
    see("law of an expression", lambda: opti.to_function("law", [2 * inputs[1]], results))


def cyipopt_source(bowl, dice, calls):
    form = dice.pick(np.asarray, np.ndarray.tolist, np.ravel)
    source = SimpleNamespace(objective=bowl.objective, gradient=lambda x: form(bowl.gradient(x)))
    source.constraints, source.jacobian = bowl.constraints, lambda x: form(bowl.jacobian(x))
    if bowl.m and dice.chance(0.5):
        rows, columns = np.unravel_index(
            dice.random.permutation(bowl.slopes.size), bowl.slopes.shape
        )
        source.jacobianstructure = lambda: (rows, columns)
        source.jacobian = lambda x: bowl.jacobian(x)[rows, columns]
    if dice.chance(0.4):
        source.hessian = lambda x, *y: np.diag(bowl.diagonal(*y))[np.tril_indices(bowl.n)]
    elif dice.chance(0.7):
        source.hessianstructure = lambda: (np.arange(bowl.n),) * 2
        source.hessian = lambda x, *y: bowl.diagonal(*y)
    answer = dice.pick(*[None, True] * 4, False, KeyError)

    def intermediate(*figures):
        calls.append(list(map(type, figures)))
        if answer is KeyError:
            raise KeyError("in the callback")
        return answer

    if dice.chance(0.5):
        source.intermediate = intermediate
    return source


def outcome_of(info):
    if info["status"] == 0:
        return info
    return info["status"], info["status_msg"], {key: np.shape(info[key]) for key in info}


def problem_program(dice, see):
    import cyipopt

    bowl, calls, form = Bowl(dice), [], dice.pick(np.asarray, list, tuple)
    source = cyipopt_source(bowl, dice, calls)
    limits = {"lb": bowl.lbx, "ub": bowl.ubx, "cl": bowl.lbg, "cu": bowl.ubg}
    limits = {name: form(value) for name, value in limits.items() if dice.chance(0.9)}
    wrong = {"n": 0, "m": -1, "lb": np.zeros(9), "problem_obj": object()}
    given = {"n": bowl.n, "m": bowl.m, "problem_obj": source} | limits | dice.one_of(wrong, 0.1)
    if dice.chance(0.04):
        given |= {"lb": np.ones(bowl.n), "ub": np.zeros(bowl.n)}
    problem = see("make", lambda: cyipopt.Problem(**given), lambda _: None)
    if problem is None:
        return
    others = {"hessian_approximation": "limited-memory", "mu_strategy": b"adaptive", "max_iter": 0}
    options = EXACT | dice.some(others, 0.1)
    bowl.x0 *= "max_iter" not in options  # Clipped to a bound, the start could be the solution.
    for name, value in options.items():
        problem.add_option(dice.pick(name, name.encode()), value)
    for name, value in dice.some({"max_iter": -1, "tol": "small", "print_level": [1]}).items():
        see("bad option", lambda pair=(name, value): problem.add_option(*pair))
    if dice.chance(0.2):
        problem.add_option("nlp_scaling_method", "user-scaling")
        problem.set_problem_scaling(2, dice.uniform(0.5, 2, bowl.n), dice.uniform(0.5, 2, bowl.m))
    see("iterate outside a solve", problem.get_current_iterate)
    for _ in range(2):
        # With a NaN in the start, Ipopt may or may not call `intermediate` before it ends.
        unknown = [] if hasattr(source, "intermediate") else [np.full(bowl.n, np.nan)]
        x0 = dice.pick(*[form(bowl.x0)] * 8, *unknown, np.zeros(9))
        duals = dice.pick(
            {}, {"lagrange": np.ones(bowl.m), "zl": np.ones(bowl.n)}, {"zu": np.ones(9)}, {}
        )
        found = see(
            "solve", lambda x=x0, y=duals: problem.solve(x, **y), lambda f: outcome_of(f[1])
        )
        if found is not None and found[1]["status"] == 0:
            see("callback", lambda: calls[:1])
    problem.close()


def minimize_program(dice, see):
    import cyipopt

    bowl = Bowl(dice)
    given = dice.pick(
        {"fun": bowl.objective, "jac": bowl.gradient},
        {"fun": lambda x, k: (k * bowl.objective(x), k * bowl.gradient(x)), "jac": True, "args": 2},
        {"fun": lambda x, k: k * bowl.objective(x), "jac": lambda x, k: k * bowl.gradient(x)}
        | {"kwargs": {"k": 3}},
    )
    pairs = [
        (low if low > -1e19 else None, high) for low, high in zip(bowl.lbx, bowl.ubx, strict=True)
    ]
    given["bounds"] = dice.pick(None, pairs, Bounds(bowl.lbx, bowl.ubx), (-1, 1))
    matrix = dice.pick(np.asarray, sparse.coo_array)
    given["constraints"] = dice.pick(
        {"type": "ineq", "fun": lambda x: bowl.ubg - bowl.constraints(x)}
        | {"jac": lambda x: matrix(-bowl.jacobian(x))},
        [LinearConstraint(bowl.slopes, bowl.lbg, bowl.ubg)],
        NonlinearConstraint(bowl.constraints, bowl.lbg, bowl.ubg, bowl.jacobian),
    )
    if not bowl.m:
        del given["constraints"]
    wrong = {"fun": "text", "bounds": [(0, 1)] * 9, "x0": np.full(bowl.n, np.nan)}
    options = EXACT | dice.some({"maxiter": 0, "acceptable_tol": -1.0}, 0.05)
    x0 = dice.pick(np.asarray, list)(bowl.x0 * ("maxiter" not in options))
    given |= {"x0": x0, "options": options} | dice.one_of(wrong, 0.1)
    see(
        "minimize",
        lambda: cyipopt.minimize_ipopt(**given),
        lambda found: (set(found), found.success, found.message, outcome_of(found.info)),
    )


PROGRAMS = {
    "nlpsol": (nlpsol_program, "casadi"),
    "Opti": (opti_program, "casadi"),
    "Problem": (problem_program, "cyipopt"),
    "minimize_ipopt": (minimize_program, "cyipopt"),
}
