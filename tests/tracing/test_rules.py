"""Each rule gives the function's own values, and the derivatives that differences give."""

import cmath
import math
import sys
from math import atan2, exp

import numpy as np
import pytest
from numpy import cos, zeros
from scipy import integrate, interpolate, linalg, ndimage, signal, sparse, spatial, special, stats
from scipy.spatial.distance import cdist, cosine, euclidean, pdist, squareform
from traced_checks import assert_exact, traced

from fsqpfast.tracing.rules.distributions import LAWS

X = np.array([0.31, 0.62, 0.17, 0.84, 0.45, 0.73])
RANDOM = np.random.default_rng(0)
A, WIDE, TALL = (
    RANDOM.normal(size=(6, 6)),
    RANDOM.normal(size=(6, 300)),
    RANDOM.normal(size=(300, 6)),
)
SPARSE = sparse.random(5, 6, 0.5, "csr", random_state=0)
KNOTS = np.linspace(0, 1, 9)
TABLE = np.sin(5 * KNOTS)
SURFACE = interpolate.RectBivariateSpline(KNOTS, KNOTS, np.outer(TABLE, KNOTS**3 + 1))


def positive(x, size=6):
    factor = A[:size, :size] * x[:size]
    return factor @ factor.T + np.eye(size)


UNARY = """negative positive square absolute fabs reciprocal sqrt cbrt exp exp2 expm1 log log2 log10
log1p sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arctanh deg2rad rad2deg radians
degrees sign floor ceil trunc conjugate real sinc i0 cumsum cumprod sum prod mean var std max min
amax amin nanmax nanmin nansum nanmean ptp median sort diff ediff1d gradient
flip ravel copy squeeze diag nan_to_num average"""
BINARY = """add subtract multiply divide power float_power arctan2 hypot maximum minimum fmax fmin
copysign logaddexp fmod remainder floor_divide heaviside dot inner vdot outer kron cross convolve
correlate append polyval cov corrcoef matmul"""
SPECIAL = """erf erfc erfcx erfinv expit logit log_expit gamma gammaln loggamma digamma ndtr ndtri
log_ndtr log1p expm1 entr softmax log_softmax logsumexp j0 j1 i0 i1"""
SPECIAL_OF_TWO = "beta betaln xlogy xlog1py rel_entr kl_div huber pseudo_huber boxcox"
MATH = """sin cos tan asin acos atan sinh cosh tanh asinh atanh exp exp2 expm1 log log1p log2 log10
sqrt cbrt fabs radians degrees erf erfc lgamma gamma floor ceil trunc"""


@pytest.mark.parametrize("name", UNARY.split())
def test_numpy_s_functions_of_one_array(name):
    assert_exact(lambda x: getattr(np, name)(x * x[::-1] + 0.1) * x[0], X)


@pytest.mark.parametrize("name", BINARY.split())
def test_numpy_s_functions_of_two_arrays(name):
    function = getattr(np, name)
    for first, second in ((..., ...), (X[:3] + 0.1, ...), (..., X[3:] - 0.1)):
        assert_exact(
            lambda x, a=first, b=second: (
                function(x[:3] if a is ... else a, x[3:] if b is ... else b) * x[0]
            ),
            X,
        )


@pytest.mark.parametrize("name", SPECIAL.split() + SPECIAL_OF_TWO.split())
def test_special_functions(name):
    parts = 2 if name in SPECIAL_OF_TWO.split() else 1
    assert_exact(lambda x: getattr(special, name)(*np.split(x, parts)), X)


@pytest.mark.parametrize("name", MATH.split())
def test_math(name):
    assert_exact(lambda x: getattr(math, name)(x[0] * x[1]) * x[2], X)


def filled(x):
    out, total = np.zeros((2, 3)), np.ones(3)
    view = out[1]
    out[0] = x[:3] ** 2
    view += x[3:]
    out[0, 1] *= x[5]
    total -= out.sum(0)
    total[1:] /= x[:2]
    return np.append(out, total)


def scattered(x):
    out = np.zeros(3)
    np.add.at(out, [0, 1, 0, 2, 2, 0], x**2)
    np.multiply(out, x[:3], out=out)
    return out


def masked(x):
    weights = np.full(6, 0.1)
    weights[x < 0.5] = 2
    picked = np.empty_like(x)
    picked[x > 0.5], picked[x <= 0.5] = x[x > 0.5] ** 2, np.sin(x[~(x > 0.5)])
    return weights * picked


def looped(x):
    total, (a, b, *rest) = 0, x
    for k, entry in enumerate(rest):
        total += (entry - a) ** k if entry > b else -entry * b
    while total < 3:
        total *= 1 + a
    return total


def on_a_copy_of_data(x):
    rest = X.copy()
    rest -= x**2
    return rest


def admittances(x):
    matrix = np.zeros((2, 2), complex)
    matrix[0, 0], matrix[1, 1] = 1 / (x[0] + 1j * x[1]), 2 + 1j * x[2]
    matrix[0, 1] -= x[3]
    return np.abs(np.linalg.solve(matrix, [1, 1j]))


IDIOMS = {
    "buffers": filled,
    "scatter": scattered,
    "masks": masked,
    "loops": looped,
    "in place on numbers": on_a_copy_of_data,
    "imported names": lambda x: exp(x[0]) * atan2(x[1], x[2]) + cos([x[3], 1.0]) + zeros(2),
    "built-ins": lambda x: max(x[0], x[1] ** 2, 0.1) * min(x) + float(x[2]) * abs(x[3]) + sum(x),
    "integer part": lambda x: TABLE[int(8 * x[0])] * x[1] + x[2] % 0.1,
    "types": lambda x: x * isinstance(x, np.ndarray) * isinstance(x[0], float) * np.isscalar(x[0]),
    "conversions": lambda x: np.asarray(x, dtype=float) * np.array(x.tolist()) * x.astype(float),
    "lists": lambda x: np.array([[x[0], 1], [2.0, x[1]]]) @ [x[2], x[3]] + np.sum([x[4], x[5], 1]),
    "list on the right": lambda x: A[:2, :2] @ [x[0] ** 2, x[1]],
    "joins": lambda x: np.r_[x, 1:3, np.c_[x[:2], [1, 2]].ravel(), np.hstack([x[0], x, 2])] ** 2,
    "blocks": lambda x: np.block([[np.diag(x[:2]), np.eye(2)], [np.triu(np.outer(x[:2], x[2:]))]]),
    "pads": lambda x: np.pad(x, 1, constant_values=2) * np.pad(x, (0, 2), "edge"),
    "moves": lambda x: np.roll(x, 2) * np.tile(x[:2], 3) * x.reshape(2, 3, order="F").T.flatten(),
    "insert": lambda x: np.insert(x, 1, 3.0)[1:] * np.repeat(np.delete(x, [0, 1, 2]), 2),
    "grids": lambda x: np.multiply(*np.meshgrid(np.linspace(x[0], x[1], 4), x[2:])),
    "where": lambda x: np.where(x > 0.5, np.sqrt(abs(x - 0.5)), x**3) + (x < 0.4) * x,
    "select": lambda x: np.select([x < 0.3, (x > 0.6) & (x < 0.8)], [x**2, x**3], 1.0),
    "clip": lambda x: np.clip(x, 0.3, 0.7) ** 2 + x.clip(min=0.5) * np.clip(0.5, x, None),
    "guards": lambda x: x**2 * (np.all(x > 0) and not np.isnan(x).any() and np.isfinite(x[0])),
    "argmax": lambda x: x[np.argmax(x)] * x[x.argsort()] * np.percentile(x, 30),
    "axes": lambda x: x.reshape(2, 3).std(0, ddof=1) * x.reshape(3, 2).max(axis=-1),
    "ufunc methods": lambda x: (
        np.add.reduce(np.subtract.outer(x, x**2) ** 2) * np.maximum.accumulate(x)
    ),
    "averages": lambda x: np.average(np.outer(x, x), 0, x) + np.bincount([0, 5] * 3, x),
    "differences": lambda x: np.diff(x**2, 2, prepend=0, append=x[:1]) * np.gradient(x, X.cumsum()),
    "integrals": lambda x: (
        integrate.cumulative_trapezoid(x**2, x, initial=0) * integrate.trapezoid(x)
    ),
    "dense products": lambda x: np.tanh(TALL @ x) @ TALL + WIDE.dot(np.exp(x @ WIDE / 9)),
    "matrix of products": lambda x: (TALL @ np.outer(x, x[:2])) ** 2,
    "batches": lambda x: np.stack([A[:3] * x, A[3:]]) @ np.outer(x, x[:2]),
    "sparse products": lambda x: (SPARSE @ x**2) @ SPARSE * SPARSE.T.dot(x[:5]),
    "sparse matrices": lambda x: sparse.csc_matrix(SPARSE) * x**2,
    "sparse arrays": lambda x: sparse.csr_array(SPARSE) @ np.outer(x, x),
    "quadratic form": lambda x: np.einsum("i,ij,j", x, A, x) + np.einsum("ii", np.outer(x, x)),
    "einsum": lambda x: (
        np.einsum("...j,...j->...", A * x, np.outer(x, x)) + np.einsum("ij->j", A * x)
    ),
    "tensordot": lambda x: np.tensordot(A.reshape(3, 2, 6), np.outer(x, x[:2]), ([2, 1], [0, 1])),
    "convolutions": lambda x: np.convolve(x, x[:4], "same") * signal.convolve(x, [1, 2], "same"),
    "norms": lambda x: [np.linalg.norm(x - 0.5, order) for order in (None, 1, 3, np.inf)],
    "matrix norms": lambda x: [np.linalg.norm(A * x, order) for order in ("fro", 1, np.inf)],
    "powers": lambda x: np.linalg.matrix_power(A * x, 3) * np.trace(A * x),
    "distances": lambda x: squareform(pdist(x.reshape(3, 2))) + cdist(x.reshape(3, 2), A[:3, :2]),
    "distance": lambda x: euclidean(x[:3], x[3:]) + math.dist(x[:2], (1, 2)) + math.hypot(*x),
    **{f"inverse {k}": lambda x, k=k: np.linalg.inv(positive(x, k)) for k in (1, 2, 4)},
    **{f"det {k}": lambda x, k=k: np.linalg.det(A[:k, :k] + np.diag(x[:k])) for k in (1, 2, 3, 5)},
    "solve": lambda x: np.linalg.solve(A + np.diag(x), x) + linalg.solve(A, x**2),
    "log det": lambda x: np.linalg.slogdet(positive(x))[1],
    "cholesky": lambda x: linalg.cho_solve(linalg.cho_factor(positive(x)), x),
    "triangular": lambda x: linalg.solve_triangular(np.linalg.cholesky(positive(x)), x, lower=True),
    "eigenvalues": lambda x: np.linalg.eigvalsh(positive(x, 4)),
    "structured": lambda x: (
        linalg.toeplitz(x) @ linalg.block_diag(np.outer(x[:2], x[:2]), np.eye(4))
    ),
    "bessel": lambda x: special.jv(2, x) + special.kv(1.5, x) + special.gammainc(2.5, x),
    "polygamma": lambda x: special.polygamma(1, x),
    "table": lambda x: np.interp(x * 1.3, KNOTS, TABLE) * np.interp(x[0], KNOTS, KNOTS**2),
    "unknown heights": lambda x: np.interp([0.1, 0.55, 2], KNOTS[:6], x**2),
    "unknown knots": lambda x: np.interp(x[0] + 1, np.cumsum(x), x**2),
    "cubic spline": lambda x: interpolate.CubicSpline(KNOTS, np.c_[TABLE, KNOTS])(x),
    "B-spline": lambda x: interpolate.make_interp_spline(KNOTS, TABLE)(x, 1),
    "pchip": lambda x: interpolate.PchipInterpolator(KNOTS, TABLE)(x[0]),
    "fitpack": lambda x: (
        interpolate.UnivariateSpline(KNOTS, TABLE, s=0)(x)
        + interpolate.splev(x, interpolate.splrep(KNOTS, TABLE, k=1))
    ),
    "interp1d": lambda x: (
        interpolate.interp1d(KNOTS, TABLE, "cubic")(x)
        * interpolate.interp1d(KNOTS, TABLE, bounds_error=False, fill_value=2)(x + 0.3)
    ),
    "surface": lambda x: SURFACE.ev(x[:3], x[3:]) + SURFACE(x[0], x[1])[0, 0],
    "impedance": lambda x: np.abs(x[0] + x[1] / (1 + 1j * KNOTS * x[2]) ** 2 - 1j) ** 2,
    "phases": lambda x: np.angle(np.exp(1j * x).cumsum() * np.conj(x + 2j)) + np.sqrt(x - 1j).imag,
    "complex products": lambda x: (np.tanh((A + 1j) @ x) * cmath.exp(1j * x[0])).real,
    "complex polynomial": lambda x: np.log(np.polyval(x, 1j * KNOTS)).real,
    "complex buffers": admittances,
    "voigt": lambda x: special.voigt_profile(KNOTS - x[0], x[1], x[2]),
    "piecewise": lambda x: np.piecewise(x, [x < 0.5, x > 0.7], [np.square, np.sin, 2.0]),
    "vectorize": lambda x: np.vectorize(lambda v, k: v**k if v > 0.5 else 0.0)(x, 3),
    "along an axis": lambda x: np.apply_along_axis(np.cumprod, 0, x.reshape(2, 3)),
    "reduced lists": lambda x: np.maximum.reduce([x, x[::-1] ** 2]) * divmod(x[0], 0.1)[1],
    "moments": lambda x: [stats.skew(x), stats.kurtosis(x), np.nanstd(x, ddof=1)],
    "entropies": lambda x: [
        stats.entropy(x),
        stats.entropy(x, X**2),
        stats.norm.ppf(x[0], 1, x[1]),
    ],
    "polynomials": lambda x: (
        np.poly1d(X)(x) * np.polynomial.Polynomial(X, [0, 3])(x) @ np.vander(x, 3)
    ),
    "logspace": lambda x: np.logspace(x[0], x[1], 3) * np.polyfit(X, x**2, 2),
    "filters": lambda x: signal.lfilter([1], [1, -0.5], x**2) * signal.savgol_filter(x, 5, 2),
    "smoothing": lambda x: ndimage.gaussian_filter1d(x**2, 1.0) * integrate.simpson(x, dx=0.1),
    "singular values": lambda x: np.linalg.pinv(TALL[:8] * x + 1) * np.linalg.norm(A * x, 2),
    "cosines": lambda x: spatial.distance_matrix(x.reshape(3, 2), A[:2, :2]) * cosine(x, X**2),
    "frozen joint law": lambda x: stats.multivariate_normal(X, positive(X)).logpdf(x),
    "frozen law": lambda x: stats.norm(x[0], x[1]).logpdf(KNOTS) + stats.norm.cdf(x[2]),
    "joint normal": lambda x: stats.multivariate_normal.logpdf(TALL[:4, :3], x[:3], positive(x, 3)),
    "joint density": lambda x: stats.multivariate_normal.pdf(x, np.zeros(6), np.eye(6) * 2),
}


@pytest.mark.parametrize("name", IDIOMS)
def test_idioms(name):
    assert_exact(IDIOMS[name], X)


@pytest.mark.parametrize("name", LAWS)
def test_distributions(name):
    law = getattr(stats, name)
    if isinstance(law, stats.rv_discrete):
        counts, first = np.array([1, 1] if name == "bernoulli" else [1, 3]), [4] * (law.numargs - 1)
        return assert_exact(
            lambda x: [law.logpmf(counts, *first, x[0]), law.pmf(counts, *first, x[1])], X
        )
    data = np.array([2.1, 2.6] if name == "pareto" else [0.7, 1.1])
    tails = ["cdf", "logcdf", "sf", "logsf"] if LAWS[name].log_cdf else []
    for method in ["pdf", "logpdf", *tails]:
        function = getattr(law, method)
        assert_exact(
            lambda x, m=method: getattr(law, m)(data, *x[: law.numargs], loc=x[2], scale=1 + x[3]),
            X,
        )
        assert np.isfinite(function(data, *X[: law.numargs], loc=X[2], scale=1 + X[3])).all()


def test_a_density_is_zero_outside_its_support():
    assert_exact(lambda x: stats.gamma.pdf([-1, 1], 2 + x[0], scale=x[1]), X)


PANDAS = {
    "portfolio": lambda f, w: (f.mean() * w).sum() / np.sqrt(w @ f.cov() @ w),
    "returns": lambda f, w: (f @ w).std() + f.dot(w).mean() + np.dot(w, f.var()),
    "weighted columns": lambda f, w: (f * w).sum(axis=1).cumsum().iloc[-3:].to_numpy(),
    "weighted rows": lambda f, w: f.iloc[:6].mul(w, axis=0).abs().max().values,
    "labels": lambda f, w: np.exp(f.mean() * w)["c"] * (w * f)["b"].loc[2],
    "missing": lambda f, w: ((f.shift() @ w) ** 2).mean() + np.std((f @ w).diff().dropna()),
    "growth": lambda f, w: (1 + f @ w / 9).cumprod().pct_change().clip(upper=0.1).sum(),
    "scalars": lambda f, w: (f["a"] * w[0] + w[1]) ** 2 @ (f["b"] / w[2]),
    "drawdown": lambda f, w: ((f @ w).cumsum().cummax() - (f @ w).cumsum()).max(),
    "quantiles": lambda f, w: (f[9:13] @ w).quantile(0.1) * (f[9:13] @ w).median(),
    "new column": lambda f, w: (f.assign(g=f["a"] * w[0])["g"] ** 2).sum(),
    "series": lambda f, w: f.dot(sys.modules["pandas"].Series(w**2, index=f.columns)).sum(),
    "columns": lambda f, w: np.sum((f["a"] - w[0] * np.exp(w[1] * f["b"])) ** 2),
}


@pytest.mark.parametrize("name", PANDAS)
def test_pandas(name):
    frame = pytest.importorskip("pandas").DataFrame(TALL[:20], columns=list("abcdef"))
    assert_exact(lambda x: PANDAS[name](frame, x), X)


def test_labels_in_another_order_are_not_taken_by_position():
    pandas = pytest.importorskip("pandas")
    first, second = pandas.Series([1.0, 2], ["a", "b"]), pandas.Series([3.0, 5], ["b", "a"])
    assert traced(lambda x: (first * x * second).sum(), X[:2])[1].fault


def test_a_dense_product_takes_a_node_for_each_row_and_a_sparse_one_stays_sparse():
    graph = traced(lambda x: np.sum(TALL @ x), X)[0].graph
    assert len(graph.products) == 1 and graph.op.size < 3 * len(TALL)
    band = np.eye(200) - np.eye(200, k=1)
    graph = traced(lambda x: band @ x, np.linspace(1, 2, 200))[0].graph
    assert not graph.products and graph.op.size < 6 * len(band)


def _in_a_buffer(a, b):
    out = np.zeros(6)
    out[:3], out[3:] = a[3:], b[:3]
    out[1:] += a[:-1]
    return out


STEPS = [
    lambda a, b: a * b, lambda a, b: a - 0.5 * b, lambda a, b: a / (2 + b**2),
    lambda a, b: np.sin(a) + b[2], lambda a, b: np.tanh(A @ a) * b, lambda a, b: a - b.mean(),
    lambda a, b: np.cumsum(a) / 3, lambda a, b: special.softmax(a) + np.roll(b, 1), _in_a_buffer,
    lambda a, b: np.array([math.cos(u * v) for u, v in zip(a, b, strict=True)]),
    lambda a, b: a / np.linalg.norm(np.append(b, 1)), lambda a, b: np.where(X > 0.5, a, b),
    lambda a, b: np.logaddexp(a, b[::-1]), lambda a, b: np.convolve(a, b[:3], "same") / 2,
    lambda a, b: np.tanh(a @ WIDE) @ TALL / 30, lambda a, b: np.abs(np.exp(1j * a) + 2 + b**2),
    lambda a, b: np.einsum("ij,j", np.outer(a, b), a) / 4, lambda a, b: a * float(b[0]),
    lambda a, b: np.linalg.solve(np.outer(a, a) + np.eye(6), b),
]  # fmt: skip


@pytest.mark.parametrize("seed", range(60))
def test_random_programs(seed):
    random = np.random.default_rng(seed)
    program = [(random.integers(len(STEPS)), *random.integers(k + 1, size=2)) for k in range(8)]

    def function(x):
        made = [x]
        for step, a, b in program:
            made.append(STEPS[step](made[a], made[b]))
        return made[-1] + sum(made[:-1]) / 4

    assert_exact(function, random.uniform(-1, 1, 6), elsewhere=0.2)
