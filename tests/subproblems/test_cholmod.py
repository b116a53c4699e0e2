"""CHOLMOD and METIS, against the embedded factorisation."""

import os
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import Delaunay

import fsqpfast
from fsqpfast.examples import EXAMPLES
from fsqpfast.model.matrices import empty_pattern, pattern_of
from fsqpfast.subproblems import backends
from fsqpfast.subproblems.backends import make_kernel


@pytest.fixture
def library():
    if os.environ.get("FSQPFAST_NEEDS_CHOLMOD"):
        import sksparse.cholmod  # noqa: F401
    pytest.importorskip("sksparse.cholmod")


@pytest.mark.parametrize("hessian", ["exact", "lbfgs"])
@pytest.mark.parametrize("name", ["svanberg", "obstacle", "heating", "oscillator", "dispatch"])
def test_the_same_answer_as_the_embedded_factorisation(library, name, hessian):
    arguments = EXAMPLES[name](300).arguments()
    ours = fsqpfast.minimize(**arguments)
    options = {"linear_solver": "cholmod", "hessian": hessian, "tol": 1e-6}
    result = fsqpfast.minimize(**arguments, options=options)
    assert result.success and result.stats["linear_solver"] == "cholmod"
    assert result.fun == pytest.approx(ours.fun, rel=1e-5)


def test_solve_qp(library):
    result = fsqpfast.solve_qp(
        np.eye(2), [0, 0], [1, 1], 2, 2, options={"linear_solver": "cholmod"}
    )
    assert result.stats["linear_solver"] == "cholmod"
    np.testing.assert_allclose(result.x, 1, atol=1e-7)


def mesh_program(points):
    """A QP on the Delaunay graph of random points in a cube, with its solution."""
    start, neighbour = Delaunay(
        np.random.default_rng(0).random((points, 3))
    ).vertex_neighbor_vertices
    links = sparse.csr_array((np.ones(neighbour.size), neighbour, start))
    P, x = sparse.diags_array(np.diff(start) + 1.0) - links, np.sin(np.arange(points))
    return P, -(P @ x), x


def flops(P, linear_solver):
    no_rows = empty_pattern(0, P.shape[0])
    return make_kernel(pattern_of(P), no_rows, linear_solver).factor_flops


def test_metis_saves_work_on_an_irregular_mesh(library):
    P, q, x = mesh_program(6000)
    assert flops(P, "auto") < 0.7 * flops(P, "ldl")
    np.testing.assert_allclose(fsqpfast.solve_qp(P, q).x, x, atol=1e-7)


def test_without_it_auto_keeps_its_own_order(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    P = mesh_program(6000)[0]
    assert flops(P, "auto") == flops(P, "ldl")


def test_metis_is_not_asked_about_a_regular_grid(monkeypatch):
    asked = []
    monkeypatch.setattr(backends, "metis_order", lambda *graph: asked.append(graph))
    example = EXAMPLES["reaction"](27_000)
    flops(sparse.csr_array(example.hess(example.x0)), "auto")
    assert not asked
    flops(mesh_program(6000)[0], "auto")
    assert len(asked) == 1


def test_without_it_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    arguments = EXAMPLES["svanberg"](200).arguments()
    assert fsqpfast.minimize(**arguments).success
    with pytest.raises(ImportError, match=r"libsuitesparse-dev.*\[cholmod\]"):
        fsqpfast.minimize(**arguments, options={"linear_solver": "cholmod"})
