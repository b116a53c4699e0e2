"""Input as people write it gives the clean input's result; wrong input is named."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import BFGS, SR1, Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import fsqpfast

INF, TARGET, A = np.inf, np.array([3.0, 4.0, -2.0]), np.array([[1.0, 0, 1], [0, 2, 0]])
# The point of the unit disc nearest to (3, 4), and x2 on its bound.
ANSWER = [0.6, 0.8, -1.0]


def fun(x):
    return np.sum((x - TARGET) ** 2)


def jac(x):
    return 2 * (x - TARGET)


def disc(x):
    return x[0] ** 2 + x[1] ** 2


def disc_jac(x):
    return np.array([[2 * x[0], 2 * x[1], 0]])


def rows(fun=disc, jac=disc_jac, matrix=A, **more):
    return [NonlinearConstraint(fun, -INF, 1, jac=jac, **more), LinearConstraint(matrix, -5, 5)]


def solve(**changes):
    clean = {"fun": fun, "x0": np.zeros(3), "jac": jac, "constraints": rows()}
    return fsqpfast.minimize(**clean | {"bounds": Bounds([-INF, -INF, -1], INF)} | changes)


def frozen(array):
    array = np.array(array, float)
    array.flags.writeable = False
    return array


def reusing(function):
    buffer = np.array(function(np.zeros(3)), float)

    def into_buffer(x):
        buffer[...] = function(x)
        return buffer

    return into_buffer


def overwriting(function):
    def spoiling(x):
        value = function(x)
        x[:] = np.nan
        return value

    return spoiling


def with_wide_indices(matrix):
    matrix = sparse.csr_array(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def with_unsorted_duplicates(x):
    return sparse.csr_matrix(([x[1], 2 * x[0], x[1]], [1, 0, 1], [0, 3]), shape=(1, 3))


SPARSE_FORMS = [
    *(
        getattr(sparse, f"{name}_array")
        for name in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
    ),
    sparse.csr_matrix,
    with_wide_indices,
]

SAME = {
    "list": {"x0": [0, 0, 0]},
    "tuple": {"x0": (0.0, 0.0, 0.0)},
    "integers": {"x0": np.zeros(3, np.int8), "constraints": rows(matrix=A.astype(int))},
    "float32": {"x0": np.zeros(3, np.float32), "constraints": rows(matrix=A.astype(np.float32))},
    "strided": {"x0": np.zeros(6)[::2], "jac": lambda x: np.repeat(jac(x), 2)[::2]},
    "by columns": {"constraints": rows(matrix=np.asfortranarray(A))},
    "read-only": {
        "x0": frozen([0, 0, 0]),
        "jac": lambda x: frozen(jac(x)),
        "bounds": Bounds(frozen([-INF, -INF, -1]), frozen([INF] * 3)),
        "constraints": rows(jac=lambda x: frozen(disc_jac(x)), matrix=frozen(A)),
    },
    "None in bounds": {"bounds": [(None, None), (-INF, None), (-1, INF)]},
    "array of pairs": {"bounds": np.array([[-INF, INF], [-INF, INF], [-1, INF]])},
    "zipped bounds": {"bounds": zip([None, None, -1], [None] * 3, strict=True)},
    "one-element value": {"fun": lambda x: np.array([[fun(x)]])},
    "gradient as list": {"jac": lambda x: list(jac(x))},
    "gradient as column": {"jac": lambda x: jac(x)[:, None]},
    "jac=True": {"fun": lambda x: (fun(x), jac(x)), "jac": True},
    "args": {"fun": lambda x, k: k * fun(x), "jac": lambda x, k: k * jac(x), "args": 1.0},
    "flat Jacobian": {"constraints": rows(jac=lambda x: disc_jac(x)[0])},
    "duplicates": {"constraints": rows(jac=with_unsorted_duplicates)},
    "operator": {"constraints": rows(jac=lambda x: aslinearoperator(disc_jac(x)))},
    "tuple of constraints": {"constraints": tuple(rows())},
    "buffers": {"jac": reusing(jac), "constraints": rows(reusing(disc), reusing(disc_jac))},
    "x overwritten": {
        "fun": overwriting(fun),
        "jac": overwriting(jac),
        "constraints": rows(overwriting(disc), overwriting(disc_jac)),
    },
    "letter case": {"method": "FSQP"},
    "method as function": {"method": fsqpfast.fsqp},
} | {
    form.__name__: {"constraints": rows(jac=lambda x, f=form: f(disc_jac(x)), matrix=form(A))}
    for form in SPARSE_FORMS
}

EQUIVALENT = {
    "dict": {"constraints": {"type": "INEQ", "fun": lambda x, r: r - disc(x), "args": [1]}},
    "2-point": {"jac": "2-point", "constraints": rows(jac="2-point")},
    "3-point": {"jac": "3-point", "constraints": rows(jac="3-point")},
    "cs": {"jac": "cs", "constraints": rows(jac="cs")},
    "BFGS()": {"hess": BFGS()},
    "SR1()": {"hess": SR1(), "constraints": rows(hess=SR1())},
    "hess by differences": {"hess": "2-point"},
    "hessp": {"hessp": lambda x, p: 2 * p, "constraints": rows(hess="2-point")},
    "operators": {
        "hess": lambda x: LinearOperator((3, 3), lambda p: 2 * p),
        "constraints": rows(hess=lambda x, v: aslinearoperator(np.diag([2.0, 2, 0]) * v[0])),
    },
    "SLSQP's options": {"options": {"ftol": 1e-12, "eps": 1e-7, "iprint": 0}, "jac": None},
    "trust-constr's options": {"options": {"gtol": 1e-9, "xtol": 1e-9, "initial_tr_radius": 2}},
    "redundant rows": {"constraints": rows() * 3},
    "constant rows": {
        "constraints": [*rows(), *({"type": kind, "fun": lambda x: 0.0} for kind in ("eq", "ineq"))]
    },
    "empty rows": {"constraints": [*rows(), {"type": "ineq", "fun": lambda x: np.zeros(0)}]},
    "free rows": {"constraints": [*rows(), NonlinearConstraint(disc, -INF, INF)]},
    "fixed variable": {"bounds": [(None, None), (None, None), (-1, -1)]},
    "start on the boundary": {"x0": [1, 0, -1]},
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_iterates(name):
    clean, result = solve(), solve(**SAME[name])
    assert result.success and result.nit == clean.nit
    np.testing.assert_allclose(result.x, clean.x, atol=1e-12)
    np.testing.assert_allclose(result.x, ANSWER, atol=1e-7)


@pytest.mark.parametrize("name", EQUIVALENT)
def test_the_same_answer(name):
    result = solve(**EQUIVALENT[name])
    assert result.success and not result.relaxed
    np.testing.assert_allclose(result.x, ANSWER, atol=1e-6)


def test_a_scalar_start():
    result = fsqpfast.minimize(lambda x: (x - 2) ** 2, 0, bounds=[(None, 1.5)])
    assert result.success and result.x.tolist() == [1.5]


def test_all_variables_fixed():
    result = solve(bounds=[(0.5, 0.5)] * 3, jac=None)
    assert result.success and result.x.tolist() == [0.5] * 3


def test_a_start_at_the_answer_is_cheap():
    result = solve(x0=solve().x)
    assert result.success and result.nit <= 1 and result.nfev <= 2


def test_the_users_arrays_are_not_changed():
    x0, lower, limit = np.array([9.0, 9, -9]), np.array([-1e30, -1e30, -1]), np.array([1e30])
    matrix = sparse.csr_array(([1.0, 1, 0], [2, 0, 2], [0, 3]), shape=(1, 3))
    arrays = [x0, lower, limit, matrix.data, matrix.indices]
    copies = [array.copy() for array in arrays]
    constraints = [rows()[0], LinearConstraint(matrix, -5, limit)]
    assert solve(x0=x0, bounds=Bounds(lower, INF), constraints=constraints).success
    for array, copy in zip(arrays, copies, strict=True):
        np.testing.assert_array_equal(array, copy)


WRONG = [
    ({"x0": [0, np.nan, 0]}, "x0 is not finite: entry 1"),
    ({"x0": np.zeros((3, 2))}, "x0 must only have one dimension"),
    ({"x0": []}, "x0 is empty"),
    ({"x0": None}, "x0 must be"),
    ({"x0": ["a", "b", "c"]}, "x0 must be .* text"),
    ({"x0": [1j, 0, 0]}, "x0 must be .* complex"),
    ({"bounds": [(0, 1), (2, 1), (0, 1)]}, "bounds cross at variable 1"),
    ({"bounds": [(0, 1)] * 2}, "bounds has 2 pairs, but x0 has 3"),
    ({"bounds": [0, 1, 2]}, "bounds must be"),
    ({"fun": lambda x: x}, "fun must return a scalar"),
    ({"fun": lambda x: None}, "value of fun .* None"),
    ({"fun": lambda x: np.nan}, "fun at x0 is not finite"),
    ({"fun": lambda x: (fun(x), jac(x))}, "jac=True"),
    ({"fun": 3}, "fun must be callable"),
    ({"jac": True}, r"\(value, gradient\)"),
    ({"jac": "central"}, "jac must be a callable or one of"),
    ({"jac": lambda x: x[:2]}, "jac has 2 entries; expected 3"),
    ({"jac": lambda x: np.array([0, INF, 0])}, r"gradient \(jac\) at x0 is not finite: entry 1"),
    ({"hess": lambda x: np.eye(2), "constraints": ()}, r"hess has shape \(2, 2\)"),
    ({"hess": lambda x: np.triu(np.ones((3, 3))), "constraints": ()}, "not one triangle"),
    ({"constraints": rows(lambda x: [0, np.nan])}, r"constraints\[0\] at x0 .* row 1"),
    ({"constraints": rows(jac=lambda x: np.eye(3))}, r"Jacobian of constraints\[0\] has shape"),
    ({"constraints": rows(jac=lambda x: [np.nan, 0, 0])}, r"Jacobian .* constraints\[0\] row 0"),
    ({"constraints": rows(lambda x: np.zeros(1 + x.any()))}, r"constraints\[0\] returned 2 rows"),
    ({"constraints": rows(matrix=np.eye(2))}, r"constraints\[1\].A has shape"),
    ({"constraints": rows(matrix=A * [[1], [np.nan]])}, r"constraints\[1\].A .* row 1"),
    ({"constraints": LinearConstraint(A, [0, 2], 1)}, r"constraints\[0\].ub cross at row 1"),
    ({"constraints": NonlinearConstraint(disc, [0, 0], 1)}, r"constraints\[0\].lb has 2"),
    ({"constraints": {"type": "le", "fun": disc}}, r"constraints\[0\] needs a 'type'"),
    ({"constraints": {"type": "eq"}}, r"constraints\[0\] has no 'fun'"),
    ({"constraints": [disc]}, r"constraints\[0\] must be a dict"),
    ({"method": "newton"}, "method must be one of"),
    ({"callback": 1}, "callback must be callable"),
    ({"tol": -1}, "option tol"),
    ({"options": [1]}, "options must be a dict"),
    ({"options": {"maxiter": 2.5}}, "option maxiter"),
    ({"options": {"max_time": np.nan}}, "option max_time"),
    ({"options": {"hessian": "newton"}}, "option hessian must be one of"),
    ({"options": {"hessian": "exact"}}, "needs a hess for fun"),
    ({"options": {"hess_sparsity": np.eye(2)}}, "option hess_sparsity has shape"),
    ({"options": {"workers": 0}}, "option workers"),
    ({"options": {"warm_start": [1, 2, 3]}}, "option warm_start"),
    ({"options": {"disp": "yes"}}, "option disp"),
]


@pytest.mark.parametrize(("change", "message"), WRONG, ids=[message for _, message in WRONG])
def test_wrong_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**change)


def test_an_unknown_option_names_the_nearest():
    with pytest.warns(OptimizeWarning, match="max_iter.*nearest known option is maxiter") as caught:
        assert solve(options={"max_iter": 1}).success
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "remedy"), [({"hessian": "bfgs"}, "lbfgs"), ({"linear_solver": "dense"}, "ldl")]
)
def test_a_problem_too_large_for_the_dense_path_is_refused_at_once(options, remedy):
    def never(x):
        raise AssertionError("the objective was called")

    with pytest.raises(ValueError, match=f"dense 50000 by 50000 .* use .*{remedy}"):
        fsqpfast.minimize(never, np.zeros(50_000), jac=never, options=options)


def test_a_matrix_too_large_for_32_bit_indices_is_refused():
    huge = sparse.csc_array((2**31 + 5, 3))
    with pytest.raises(ValueError, match="32-bit"):
        fsqpfast.solve_qp(None, np.zeros(3), huge)
