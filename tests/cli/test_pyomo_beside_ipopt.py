"""Seeded random models and calls through Pyomo's interfaces, on Ipopt's executable and on us.

The models are strictly convex, so both solvers must give the same values and duals. FSQPFAST_IPOPT
names the executable, unless it is on the path. FSQPFAST_SEEDS asks for more trials.
"""

import os
import re
import shutil
import subprocess
from itertools import product

import numpy as np
import pytest
from pytest import approx

from fsqpfast import replace_ipopt
from fsqpfast.adapters._ipopt.names import ALIASES, IGNORED, MAPPED

pyo = pytest.importorskip("pyomo.environ")
IPOPT = os.environ.get("FSQPFAST_IPOPT") or shutil.which("ipopt")
pytestmark = pytest.mark.skipif(not IPOPT, reason="Ipopt's executable is not installed")

INTERFACES = ("ipopt", "ipopt_v2", "appsi_ipopt")
HARMLESS = {
    "mu_strategy": "adaptive", "linear_solver": "mumps", "print_level": 0, "bound_push": 1e-3,
    "max_iter": 500, "max_cpu_time": 50.5, "acceptable_iter": 0, "halt_on_ampl_error": "no",
    "nlp_scaling_method": "user-scaling", "honor_original_bounds": "yes", "constr_viol_tol": 1e-9,
    "warm_start_init_point": "yes", "print_user_options": "yes", "compl_inf_tol": 1e-7,
}  # fmt: skip
CONVEX = (
    lambda a: a**2,
    lambda a: pyo.exp(a / 2),
    lambda a: pyo.sqrt(1 + a**2),
    lambda a: pyo.log(1 + pyo.exp(a)),
    lambda a: pyo.exp(a / 2) + pyo.exp(-a),
    lambda a: a**4 / 9,
)


def convex_model(random):
    """The point `inside` meets the equalities, and has room in the other rows and the bounds."""
    n, m = int(random.integers(3, 8)), pyo.ConcreteModel()
    inside, goal = random.normal(size=n).tolist(), random.normal(0, 2, n).tolist()
    m.x = x = pyo.Var(range(n))
    for i in x:
        lower, upper = (inside[i] + side * random.uniform(0.1, 2) for side in (-1, 1))
        x[i].bounds = [(None, None), (lower, None), (None, upper), (lower, upper)][
            random.integers(4)
        ]
        x[i].set_value(random.normal() if random.random() < 0.8 else None, skip_validation=True)

    def offset():
        chosen = random.permutation(n)[: random.integers(2, n + 1)].tolist()
        return sum(random.normal() * (x[i] - inside[i]) for i in chosen)

    m.shared, m.rows = pyo.Expression(expr=offset() ** 2), pyo.ConstraintList()
    for _ in range(random.integers(4)):
        bent, room = CONVEX[random.integers(len(CONVEX))], random.uniform(0.2, 2)
        body = bent(offset()) - bent(0) + offset() + int(random.integers(2)) * m.shared
        m.rows.add(body <= room if random.random() < 0.5 else -body >= -room)
    for _ in range(random.integers(3)):
        m.rows.add((-random.uniform(0.1, 1), offset(), random.uniform(0.1, 1)))
    if random.random() < 0.5:
        m.rows.add(offset() == 0)
    sense = int(random.choice([1, -1]))
    cost = sum(random.uniform(0.5, 2) * (x[i] - goal[i]) ** 2 for i in x) + m.shared / 4
    m.aim = pyo.Objective(expr=sense * cost, sense=sense)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out", "rc"):
        if random.random() < 0.8:
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[x[0]] = random.uniform(0.1, 10)
    return m


def add_cost(m, cost):
    m.aim.expr += int(m.aim.sense) * cost


# Each twist changes a model, or the options of its solve.


def plain(m, options):
    pass


def warm_start(m, options):
    """The trial solves it again from its own answer."""


def limited_memory(m, options):
    options.update(hessian_approximation="limited-memory", tol=1e-8)


def integers(m, options):
    m.y, m.z = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Integers)
    add_cost(m, (m.y - 0.3) ** 2 + (m.z - m.x[0]) ** 2)


def jumps(m, options):
    m.y = pyo.Var(bounds=(2.2, 2.8), initialize=2.3)
    add_cost(m, (m.y - pyo.floor(m.y) - pyo.ceil(m.y) / 5) ** 2)


def equal_bounds(m, options):
    m.y = pyo.Var(bounds=(1.5, 1.5))
    add_cost(m, (m.y - m.x[0]) ** 2)


def no_objective(m, options):
    m.aim.deactivate()
    m.rows.clear()
    for i, x in m.x.items():
        x.bounds = None, None
        m.rows.add(x + pyo.exp(x / 4) + m.x[max(i - 1, 0)] / 2 == i)


def infeasible(m, options):
    m.rows.add(m.x[0] ** 2 + m.x[1] ** 2 <= 1)
    m.rows.add(m.x[0] + m.x[1] >= 3)


def crossed_bounds(m, options):
    m.x[0].bounds = 2, 1


def too_many_equalities(m, options):
    for i in range(len(m.x) + 1):
        m.rows.add(m.x[0] ** 2 + m.x[1] ** 2 == i + 1)


def unbounded(m, options):
    m.y = pyo.Var(bounds=(1, None), initialize=2)
    add_cost(m, -(m.y**2))


def undefined(m, options):
    m.y = pyo.Var(initialize=-1)
    add_cost(m, m.y - pyo.log(m.y))


def undefined_and_halting(m, options):
    undefined(m, options)
    options["halt_on_ampl_error"] = "yes"


def nan_start(m, options):
    m.x[0].set_value(float("nan"), skip_validation=True)


def few_iterations(m, options):
    m.y = pyo.Var(initialize=30)
    add_cost(m, pyo.exp(m.y / 4) - m.y)
    options["max_iter"] = 1


def unknown_option(m, options):
    options["max_itre"] = 5


def wrong_value(m, options):
    options["tol"] = -1


SOLVABLE = (plain, warm_start, limited_memory, integers, jumps, equal_bounds, no_objective)
FAILING = (
    infeasible, unbounded, undefined, undefined_and_halting, nan_start, few_iterations,
    unknown_option, wrong_value, crossed_bounds, too_many_equalities,
)  # fmt: skip
#: Pyomo itself refuses these.
REFUSED = set(product(["appsi_ipopt"], [integers, jumps, no_objective]))
CALLS = [call for call in product(INTERFACES, SOLVABLE + FAILING) if call not in REFUSED]


def start_from_the_answer(m, options):
    options["warm_start_init_point"] = "yes"
    for side in "LU":
        m.add_component(f"ipopt_z{side}_in", start := pyo.Suffix(direction=pyo.Suffix.EXPORT))
        start.update(m.component(f"ipopt_z{side}_out") or {})
    if m.component("dual") is not None:
        m.dual.direction = pyo.Suffix.IMPORT_EXPORT


def trial(interface, twist, seed):
    """What a program sees: the outcome, and then the numbers by their names."""
    random = np.random.default_rng([seed, *interface.encode(), *twist.__name__.encode()])
    m = convex_model(random)
    options = {name: value for name, value in HARMLESS.items() if random.random() < 0.25}
    options["tol"] = 1e-10
    twist(m, options)
    loads, labels = (random.random(2) < 0.6).tolist()
    solver = pyo.SolverFactory(interface)
    try:
        if twist is warm_start:
            solver.solve(m, options=options)
            start_from_the_answer(m, options)
        results = solver.solve(
            m, options=options, load_solutions=loads, symbolic_solver_labels=labels
        )
        if not loads and pyo.check_optimal_termination(results):
            m.solutions.load_from(results)
    except Exception as error:
        return type(error), {}
    numbers = {}
    if pyo.check_optimal_termination(results):
        variables = m.component_data_objects(pyo.Var)
        numbers = {v.name: v.value for v in variables if v.value is not None}
        for suffix in m.component_objects(pyo.Suffix):
            numbers |= {f"{suffix.name} {key.name}": value for key, value in suffix.items()}
    return (results.solver.status, results.solver.termination_condition), numbers


def test_every_keyword_of_the_executable_is_known():
    listing = subprocess.run([IPOPT, "-="], capture_output=True, text=True).stdout
    names = set(re.findall(r"^(\w+) ", listing, re.MULTILINE)) - {"wantsol", *ALIASES, *MAPPED}
    assert len(names) > 50 and [name for name in names if not IGNORED.fullmatch(name)] == []


@pytest.fixture
def real_ipopt(monkeypatch, tmp_path):
    from pyomo.common import Executable

    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patches:
        patches.setenv("PATH", os.path.dirname(os.path.abspath(IPOPT)), prepend=os.pathsep)
        Executable("ipopt").rehash()
        assert os.path.samefile(Executable("ipopt").path(), IPOPT)
        yield
    Executable("ipopt").rehash()


@pytest.mark.parametrize("seed", range(int(os.environ.get("FSQPFAST_SEEDS", 1))))
@pytest.mark.parametrize(("interface", "twist"), CALLS)
def test_a_program_sees_what_ipopt_shows_it(real_ipopt, interface, twist, seed):
    if interface == "appsi_ipopt" and not pyo.SolverFactory(interface).available(False):
        pytest.skip("this Pyomo was built without its extensions")
    outcome, numbers = trial(interface, twist, seed)
    assert bool(numbers) == (twist in SOLVABLE), f"Ipopt gives {outcome}"
    with replace_ipopt():
        ours = trial(interface, twist, seed)
    assert ours[0] == outcome
    # The suffix rc is one that we fill and Ipopt does not.
    found = {name: value for name, value in ours[1].items() if name in numbers or name[:2] != "rc"}
    assert found == approx(numbers, abs=1e-4, rel=1e-4)
