"""`FsqpDriver`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from scipy.optimize import OptimizeResult

from ...api.extras import require
from ...derivatives.quasi_newton import MOST_BFGS
from ...methods import METHODS
from .._ipopt.options import Settings, ignored, read_settings
from .._ipopt.solving import HostedSolver

if TYPE_CHECKING:
    from openmdao.core.driver import Driver
else:
    Driver = require("openmdao.core.driver", "FsqpDriver").Driver
if not hasattr(Driver, "autoscaler"):
    raise ImportError("FsqpDriver needs a newer OpenMDAO: pip install 'openmdao>=3.45'")

SUPPORTED = (
    "optimization", "inequality_constraints", "equality_constraints", "two_sided_constraints",
    "linear_constraints", "gradients", "simultaneous_derivatives",
)  # fmt: skip
UNSUPPORTED = ("multiple_objectives", "integer_design_vars", "distributed_design_vars")
#: Options of OpenMDAO's own drivers, which scripts may go on setting.
WITHOUT_EFFECT = ("singular_jac_behavior", "singular_jac_tol", "title", "output_dir")


class FsqpDriver(Driver):
    """An OpenMDAO driver, in the place of ``ScipyOptimizeDriver`` or ``pyOptSparseDriver``.

    Its settings, and how it runs the model, are in docs/modelling-tools.md.

    Parameters
    ----------
    **options
        First values of the driver's ``options``, such as ``optimizer``, ``maxiter`` and ``disp``.

    Attributes
    ----------
    opt_settings : dict
        Ipopt's options and ours.
    optimize_result : OptimizeResult or None
        After a run, the result as from `fsqpfast.minimize`, in the driver's scaling.

    Examples
    --------
    >>> import openmdao.api as om
    >>> from fsqpfast.adapters.openmdao import FsqpDriver
    >>> design = om.Problem(driver=FsqpDriver(disp=False), reports=False)
    >>> bowl = design.model.add_subsystem("bowl", om.ExecComp("f = (a - 3)**2"))
    >>> design.model.add_design_var("bowl.a", upper=2)
    >>> design.model.add_objective("bowl.f")
    >>> design = design.setup()
    >>> print(design.run_driver().success, design.driver.optimize_result.x.round(3))
    True [2.]
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for name in (*SUPPORTED, *UNSUPPORTED):
            self.supports[name] = name in SUPPORTED
        self.supports._read_only = True
        self.opt_settings: dict[str, Any] = {}
        self.optimize_result: OptimizeResult | None = None
        self.fail = False
        self._total_jac_format = "array"

    def _declare_options(self) -> None:
        declare = self.options.declare
        declare("optimizer", "fsqp", types=str, desc=f"One of {', '.join(METHODS)}.")
        declare("tol", None, lower=0.0, allow_none=True, desc="As SLSQP's ftol.")
        declare("maxiter", None, lower=0, allow_none=True, desc="The most iterations.")
        declare("disp", True, types=(bool, int), desc="Print the outcome.")
        declare("print_results", True, desc="False turns disp off.")
        for name in WITHOUT_EFFECT:
            declare(name, None, allow_none=True, desc="Accepted, and without effect.")

    def _get_name(self) -> str:
        return "FsqpDriver"

    def _setup_driver(self, problem: Any) -> None:
        super()._setup_driver(problem)
        if (count := sum(meta["global_size"] for meta in self._objs.values())) > 1:
            raise RuntimeError(f"FsqpDriver needs one scalar objective, but there are {count}")
        if problem.comm.size > 1:
            raise RuntimeError("FsqpDriver runs in one process, not under MPI")

    def _settings(self) -> Settings:
        options, optimizer = self.options, self.options["optimizer"]
        given = {"print_level": 0, "ftol": options["tol"], "max_iter": options["maxiter"]}
        notes = [ignored(name, options[name]) for name in WITHOUT_EFFECT if options[name]]
        if optimizer.lower() in METHODS:
            given["method"] = optimizer
        elif optimizer.lower() != "ipopt":
            notes.append(ignored("optimizer", optimizer))
        settings = read_settings(given | self.opt_settings)
        # A differenced Hessian costs a run and its totals for each colour, in every iteration.
        small = sum(meta["global_size"] for meta in self._designvars.values()) <= MOST_BFGS
        if small and settings.options.hessian == "auto" and settings.method != "sqcqp":
            settings = replace(settings, options=replace(settings.options, hessian="bfgs"))
        return replace(settings, notes=(*notes, *settings.notes))

    def run(self) -> bool:
        """Optimise, and leave the model solved at the last point. ``run_driver`` calls this.

        Returns
        -------
        bool
            Whether the optimisation failed.

        Examples
        --------
        >>> import openmdao.api as om
        >>> from fsqpfast.adapters.openmdao import FsqpDriver
        >>> design = om.Problem(driver=FsqpDriver(disp=False), reports=False)
        >>> bowl = design.model.add_subsystem("bowl", om.ExecComp("f = (a - 3)**2"))
        >>> design.model.add_design_var("bowl.a", upper=2)
        >>> design.model.add_objective("bowl.f")
        >>> design = design.setup()
        >>> design.final_setup()
        >>> design.driver.run()
        False
        """
        from ._evaluation import Evaluation

        self.result.reset()
        self.iter_count, self._total_jac, self._total_jac_linear = 0, None, None
        self._check_for_missing_objective()
        self._check_for_invalid_desvar_values()
        if not self._designvars:
            raise RuntimeError("FsqpDriver needs design variables, but the problem has none")
        settings = self._settings()
        settings.warn()
        solver, evaluation = HostedSolver(settings), Evaluation(self)
        solver.closing, solver.names, numbers = False, evaluation.names, evaluation.numbers()
        solver.iteration_option = "maxiter"
        solver.pose(evaluation, *numbers)
        result = solver.result(solver.solve(numbers[1]))
        evaluation.move_to(result.x)
        self.optimize_result, self.fail = result, not result.success
        if self.fail or (self.options["disp"] and self.options["print_results"]):
            print(f"FsqpDriver: {result.message}")
        return self.fail
