"""`FsqpDriver`, beside `ScipyOptimizeDriver` with SLSQP on the same models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeWarning

om = pytest.importorskip("openmdao.api")

from fsqpfast.adapters.openmdao import FsqpDriver  # noqa: E402


@pytest.fixture(autouse=True)
def without_reports(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    monkeypatch.setenv("OPENMDAO_WORKDIR", str(tmp_path))
    monkeypatch.chdir(tmp_path)


def slsqp():
    return om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-10, maxiter=300, disp=False)


def solved(build, driver, **more):
    problem = om.Problem(driver=driver, reports=False)
    build(problem, **more)
    assert problem.run_driver().success
    return problem


def sellar(problem, scaled=False):
    model = problem.model
    cycle = model.add_subsystem("cycle", om.Group(), promotes=["*"])
    first = om.ExecComp("y1 = z[0]**2 + z[1] + x - 0.2*y2", z=np.array([5.0, 2]))
    cycle.add_subsystem("first", first, promotes=["*"])
    second = om.ExecComp("y2 = y1**0.5 + z[0] + z[1]", z=np.array([5.0, 2]))
    cycle.add_subsystem("second", second, promotes=["*"])
    cycle.nonlinear_solver = om.NonlinearBlockGS(atol=1e-14, rtol=1e-14, maxiter=100, iprint=-1)
    cycle.linear_solver = om.DirectSolver()
    cost = om.ExecComp("cost = x**2 + z[1] + y1 + exp(-y2)", z=np.array([5.0, 2]))
    model.add_subsystem("total", cost, promotes=["*"])
    scales = [{"ref": 3.0, "ref0": 1.0}, {"scaler": np.array([2.0, 0.1])}, {"ref": 10.0}]
    scales = scales if scaled else [{}] * 3
    model.add_design_var("x", lower=0, upper=10, **scales[0])
    model.add_design_var("z", lower=np.array([-10.0, 0]), upper=10, **scales[1])
    model.add_constraint("y1", lower=3.16, **scales[2])
    model.add_constraint("y2", upper=24, **scales[0])
    model.add_objective("cost", **scales[2])
    problem.setup()


@pytest.mark.parametrize("scaled", [False, True])
def test_sellar(scaled):
    ours, theirs = (solved(sellar, driver, scaled=scaled) for driver in (FsqpDriver(), slsqp()))
    assert ours["cost"] == pytest.approx(3.18339, abs=1e-5)  # as Sellar, Batill and Renaud give it
    for name in ("cost", "x", "z", "y1"):
        assert_allclose(ours[name], theirs[name], atol=1e-6)


def brachistochrone(problem, transcription, colouring):
    dm = pytest.importorskip("dymos")

    class Bead(om.ExplicitComponent):
        def initialize(self):
            self.options.declare("num_nodes")

        def setup(self):
            k = np.arange(self.options["num_nodes"])
            self.add_input("v", np.ones(k.size))
            self.add_input("theta", np.ones(k.size))
            for name in ("xdot", "ydot", "vdot"):
                self.add_output(name, np.ones(k.size), units="1/s")
            self.declare_partials("*", "*", rows=k, cols=k)

        def compute(self, inputs, outputs):
            v, sin, cos = inputs["v"], np.sin(inputs["theta"]), np.cos(inputs["theta"])
            outputs["xdot"], outputs["ydot"], outputs["vdot"] = v * sin, -v * cos, 9.80665 * cos

        def compute_partials(self, inputs, partials):
            v, sin, cos = inputs["v"], np.sin(inputs["theta"]), np.cos(inputs["theta"])
            partials["xdot", "v"], partials["xdot", "theta"] = sin, v * cos
            partials["ydot", "v"], partials["ydot", "theta"] = -cos, v * sin
            partials["vdot", "theta"] = -9.80665 * sin

    name, segments = transcription
    phase = dm.Phase(ode_class=Bead, transcription=getattr(dm, name)(num_segments=segments))
    problem.model.add_subsystem("traj", dm.Trajectory()).add_phase("fall", phase)
    phase.set_time_options(fix_initial=True, duration_bounds=(0.5, 10))
    for state in "xyv":
        phase.add_state(state, fix_initial=True, fix_final=state != "v", rate_source=f"{state}dot")
    phase.add_control("theta", continuity=True, rate_continuity=True, lower=0.01, upper=3.13)
    phase.add_objective("time", loc="final", scaler=10)
    if colouring:
        problem.driver.declare_coloring(show_summary=False)
    problem.setup()
    phase.set_time_val(initial=0, duration=2)
    for state, ends in {"x": [0, 10], "y": [10, 5], "v": [0, 9.9]}.items():
        phase.set_state_val(state, ends)
    phase.set_control_val("theta", [0.09, 1.75])


@pytest.mark.parametrize(
    ("transcription", "colouring"), [(("GaussLobatto", 10), False), (("Radau", 10), True)], ids=str
)
def test_brachistochrone(transcription, colouring):
    more = {"transcription": transcription, "colouring": colouring}
    ours, theirs = (solved(brachistochrone, driver, **more) for driver in (FsqpDriver(), slsqp()))
    time = "traj.fall.timeseries.time"
    assert ours[time][-1] == pytest.approx(theirs[time][-1], rel=1e-6)
    assert ours[time][-1] == pytest.approx(1.8016, abs=1e-4)  # the cycloid's
    assert (ours.driver._total_jac.simul_coloring is not None) == colouring


class Bowl(om.ExplicitComponent):
    """Its derivatives use what `compute` left behind, so they are right only at the last point."""

    def setup(self):
        self.add_input("x", np.array([0.1, 0.2, 0.3]), units="m")
        for name in ("f", "ball", "total"):
            self.add_output(name, 0.0)
        self.declare_partials(["f", "ball"], "x")
        self.declare_partials("total", "x", val=np.ones((1, 3)))
        self.points, self.fails = [], lambda x: False

    def compute(self, inputs, outputs):
        self.points.append(x := inputs["x"].copy())
        if self.fails(x):
            raise om.AnalysisError("out of range")
        outputs["f"] = -np.sum((x - [3, 6, -5]) ** 2)
        outputs["ball"], outputs["total"] = x @ x, x.sum() + 7

    def compute_partials(self, inputs, partials):
        x = self.points[-1]
        partials["f", "x"], partials["ball", "x"] = -2 * (x - [3, 6, -5]), 2 * x


# On the plane and the sphere, with x[2] at its bound of -1 m.
NEAREST = [1 - 0.5**0.5, 1 + 0.5**0.5, -1]


def bowl(problem, fails=None, flipped=False, linear=False):
    """The point nearest to (3, 6, -5) on a plane and in a ball."""
    sign = -1 if flipped else 1
    component = problem.model.add_subsystem("bowl", Bowl(), promotes=["*"])
    problem.model.add_design_var("x", lower=-100, units="cm", scaler=0.01 * sign)
    problem.model.add_objective("f", scaler=-1)
    problem.model.add_constraint("ball", upper=4, scaler=2 * sign, linear=linear)
    problem.model.add_constraint("total", equals=8, linear=True, adder=3, scaler=0.5)
    problem.setup()
    problem.final_setup()
    component.fails = fails or component.fails


@pytest.mark.parametrize("flipped", [False, True])
def test_units_scaling_and_linear_rows(flipped):
    ours = solved(bowl, FsqpDriver(), flipped=flipped)
    assert_allclose(ours["x"], NEAREST, atol=1e-6)
    points = np.array(ours.model.bowl.points)
    assert_allclose(points[-3:].sum(axis=1), 1)
    assert len(np.unique(points, axis=0)) == len(points) == ours.driver.result.model_evals


def test_an_analysis_error_shortens_the_step_but_is_raised_at_the_start():
    def fails(x):
        return x @ x > 4.1

    problem = solved(bowl, FsqpDriver(), fails=fails)
    assert any(map(fails, problem.model.bowl.points))
    assert_allclose(problem["x"], NEAREST, atol=1e-6)
    with pytest.raises(om.AnalysisError, match="out of range"):
        solved(bowl, FsqpDriver(), fails=lambda x: True)
    with pytest.raises(ZeroDivisionError):
        solved(bowl, FsqpDriver(), fails=lambda x: x[0] > 0.2 and 1 / 0)


def test_a_constraint_that_is_wrongly_declared_linear_is_no_success(capsys):
    problem = om.Problem(driver=FsqpDriver(), reports=False)
    bowl(problem, linear=True)
    assert not problem.run_driver().success
    assert "ball was declared linear" in capsys.readouterr().out


def test_recorders_get_each_point_and_end_on_the_answer(tmp_path):
    driver = FsqpDriver()
    driver.add_recorder(om.SqliteRecorder(tmp_path / "cases.sql"))
    driver.recording_options["record_derivatives"] = True
    problem = solved(bowl, driver)
    problem.cleanup()
    cases = om.CaseReader(tmp_path / "cases.sql").get_cases("driver")
    assert_allclose([case["f"] for case in cases][-1], problem["f"])
    assert len(cases) == len(problem.model.bowl.points) and cases[-1].derivatives is not None


def test_options_and_a_failure(capsys):
    driver = FsqpDriver(optimizer="SLSQP", tol=1e-9, disp=False)
    driver.opt_settings.update(max_iter=1)
    problem = om.Problem(driver=driver, reports=False)
    sellar(problem)
    with pytest.warns(OptimizeWarning, match="optimizer=SLSQP"):
        outcome = problem.run_driver()
    assert (outcome.success, outcome.exit_status, driver.optimize_result.nit) == (False, "FAIL", 1)
    assert "iteration limit" in capsys.readouterr().out
    assert problem["cost"] == driver.optimize_result.fun


def test_a_conflict_is_told_in_the_model_s_names():
    problem = om.Problem(driver=FsqpDriver(disp=False), reports=False)
    problem.model.add_subsystem("plate", om.ExecComp(["f = a + b", "area = a * b"]))
    for side in ("plate.a", "plate.b"):
        problem.model.add_design_var(side, lower=0.5, upper=2)
    problem.model.add_objective("plate.f")
    problem.model.add_constraint("plate.area", lower=5)
    assert not problem.setup().run_driver().success
    message = problem.driver.optimize_result.message
    assert "constraint plate.area" in message and "upper bound of plate.a" in message


def test_a_vector_objective_is_refused():
    problem = om.Problem(driver=FsqpDriver(), reports=False)
    problem.model.add_subsystem("bowl", Bowl(), promotes=["*"])
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.model.add_objective("ball")
    with pytest.raises(RuntimeError, match="one scalar objective"):
        problem.setup().run_driver()
