"""The one table of Ipopt's options: those that are mapped, refused or ignored."""

import os
import re
import sys

from ... import __version__

BANNER = f"fsqpfast {__version__}"
DIFFERENCES = "exact|finite-difference-values"
#: Name -> what its value looks like, and what it does here.
MAPPED = {
    "max_iter": ("N", "the most steps, of all phases together"),
    "max_wall_time": ("SECONDS", "max_time"),
    "max_cpu_time": ("SECONDS", "max_time, which is wall time"),
    "tol": ("X", "the relative KKT error of a solution"),
    "acceptable_tol": ("X", "the error that is accepted when progress ends"),
    "acceptable_iter": ("N", "0 accepts nothing above tol"),
    "constr_viol_tol": ("X", "feas_tol, though not above tol"),
    "acceptable_constr_viol_tol": ("X", "feas_tol, if it is tighter"),
    "dual_inf_tol": ("X", "the absolute error in the Lagrangian's gradient of a solution"),
    "compl_inf_tol": ("X", "the absolute error in the complementarity of a solution"),
    "acceptable_dual_inf_tol": ("X", "the same, for a point that is only accepted"),
    "acceptable_compl_inf_tol": ("X", "the same, for a point that is only accepted"),
    "mu_target": ("X", "at most tol, since fsqpfast solves no barrier problem"),
    "gradient_approximation": (DIFFERENCES, "whether the model's gradient is used"),
    "jacobian_approximation": (DIFFERENCES, "whether the model's Jacobian is used"),
    "print_level": ("N", "5 and above print the iterations"),
    "suppress_all_output": ("yes|no", "print nothing"),
    "output_file": ("FILE", "a file for the log"),
    "file_print_level": ("N", "5 and above write the iterations to it"),
    "file_append": ("yes|no", "whether that file keeps what it holds"),
    "sb": ("yes|no", "there is no banner either way"),
    "hessian_approximation": ("exact|limited-memory", "whether the model's Hessian is used"),
    "warm_start_init_point": ("yes|no", "whether the starting multipliers are used"),
    "obj_scaling_factor": ("X", "a negative one maximises; its size has no effect"),
    "nlp_scaling_method": (
        "none|user-scaling|gradient-based|equilibration-based",
        "user-scaling takes x_scale from the model's factors",
    ),
    "nlp_lower_bound_inf": ("X", "lower limits from here down are infinite"),
    "nlp_upper_bound_inf": ("X", "upper limits from here up are infinite"),
    "jac_c_constant": ("yes|no", "the equalities are linear"),
    "jac_d_constant": ("yes|no", "the inequalities are linear"),
    "derivative_test": ("none|first-order|second-order|only-second-order", "check_derivatives"),
    "option_file_name": ("FILE", "a file of further options"),
}
#: The names that Ipopt's command adds.
ALIASES = {"maxit": "max_iter", "outlev": "print_level"}

#: Name -> the value that asks for nothing, and what any other asks for.
REFUSED: dict[str, tuple[str, str]] = {
    "run_sens": ("no", "sIpopt's sensitivities"),
    "compute_red_hessian": ("no", "sIpopt's reduced Hessian"),
}

# The rest steer Ipopt's own algorithm, its linear solvers or its log, promise it something about
# the model, or let it stop sooner. None changes the problem, or asks more of a solution.
_FAMILIES = """
    accept_ acceptable_ adaptive_mu_ alpha_ bound_ chi_ constr_mult_ corrector_ dependency_
    derivative_test_ eta_ expect_infeasible_ filter_ fixed_ gamma_ jacobian_regularization_ kappa_
    least_square_ limited_memory_ linear_s ma27_ ma28_ ma57_ ma77_ ma86_ ma97_ mu_ mult_diverg_
    mumps_ neg_curv_ never_use_ nlp_scaling_ nu_ pardiso pen_ penalty_ perturb_ piecewisepenalty_
    print_ quality_function_ recalc_y residual_ resto[._] sens_ sigma_ skip_ slack_ spral_ theta_
    tiny_step_ warm_start_ watchdog_ wsmp_
"""
_NAMES = """
    barrier_tol_factor check_derivatives_for_naninf constraint_violation_norm_type delta delta_y_max
    diverging_iterates_tol epsilon_c evaluate_orig_obj_at_resto_trial fast_des_fact
    fast_step_computation magic_steps min_alpha_primal rh_eigendecomp vartheta
    findiff_perturbation first_hessian_perturbation grad_f_constant
    halt_on_ampl_error hessian_approximation_space hessian_constant honor_original_bounds hsllib
    inf_pr_output line_search_method max_filter_resets max_hessian_perturbation
    max_refinement_steps max_resto_iter max_soc max_soft_resto_iters mehrotra_algorithm
    min_hessian_perturbation min_refinement_steps n_sens_steps num_linear_variables obj_max_inc
    point_perturbation_radius replace_bounds required_infeasibility_reduction rho s_max
    s_phi s_theta soc_method soft_resto_pderror_reduction_factor start_with_resto
    tau_min timing_statistics
"""
#: The values of linear_solver that Ipopt knows.
LINEAR_SOLVERS = re.compile("ma(27|57|77|86|97)|mumps|pardiso(mkl)?|spral|wsmp|custom")
#: The release of Ipopt whose options and statuses these are.
IPOPT_VERSION = (3, 14, 19)
IGNORED = re.compile(f"(?:{'|'.join(_FAMILIES.split())}).*|{'|'.join(_NAMES.split())}")


def started_as_ipopt() -> bool:
    """Whether this program was reached under Ipopt's name, as through a link."""
    return os.path.basename(sys.argv[0]).lower().startswith("ipopt")


def version_line(as_ipopt: bool) -> str:
    ipopt = ".".join(map(str, IPOPT_VERSION))
    return f"Ipopt {ipopt} (its interface only), {BANNER}" if as_ipopt else BANNER
