"""The command line: python -m benchmarks SUITE."""

import argparse
import ast
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fsqpfast.examples import EXAMPLES

from .harness import measure, profiling, records, report
from .harness.measure import Task
from .harness.plot import draw_profile, performance_profile
from .problems import catalogue, recorder, strd
from .problems.modelled import TRACED
from .solvers import SOLVERS
from .solvers.base import Settings
from .suites import (
    applications,
    calls,
    claims,
    command,
    comparisons,
    control_loops,
    design,
    disguises,
    fits,
    kernels,
    nist,
    plain,
    probes,
    pyomo_loop,
    qp,
    remedies,
    scaling,
    sensitivity_cost,
    wrong_fits,
)


def main(argv: Sequence[str] | None = None) -> int:
    parser, words = _parser(), list(sys.argv[1:] if argv is None else argv)
    if words[:1] == ["record"] and len(words) > 2:  # the script's words are not ours to parse
        return recorder.record(Path(words[1]), words[2:])
    args = parser.parse_args(words)
    try:
        args.command(args)
    except argparse.ArgumentError as error:
        parser.error(error.message)
    except ModuleNotFoundError as error:
        parser.error(f"{error}. The peers come with: pip install '.[bench]'")
    return 0


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def _count(text: str) -> int:
    if not text.isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a positive integer, not {text!r}")
    return int(text)


def _part(text: str) -> tuple[int, int]:
    first, _, step = text.partition("/")
    if not (first.isdigit() and step.isdigit() and 1 <= int(first) <= int(step)):
        raise argparse.ArgumentTypeError(f"expected K/N with K from 1 to N, not {text!r}")
    return int(first), int(step)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Compare with the peers.")
    commands = parser.add_subparsers(dest="suite", required=True, metavar="SUITE")

    def add_command(name: str, summary: str, run: Any) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(command=run)
        sub.add_argument(
            "--out", type=Path, default=Path("results"), metavar="DIR", help="default: results"
        )
        return sub

    def add(name: str, summary: str, run: Any, solvers: list[str], limit: float) -> Any:
        sub = add_command(name, summary, run)
        known = solvers if name in ("qp", "applications") else list(SOLVERS)
        option = sub.add_argument
        option("--solvers", nargs="*", default=solvers, choices=known, help="default: %(default)s")
        option("--time-limit", type=float, default=limit, metavar="S", help="default: %(default)s")
        option("--jobs", type=_count, default=1, metavar="K", help="solves at once; 1 for timings")
        if name != "applications":
            option("--repeat", type=_count, metavar="R", help="best of R runs; default: fill 0.5 s")
        option(
            "--option",
            type=_option,
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="an option for fsqpfast's solvers; may be repeated",
        )
        if name != "profile":
            option("--problems", nargs="+", metavar="NAME", help="S2MPJ's take sizes: SVANBERG:100")
        if name not in ("qp", "applications"):
            option("--size", nargs="+", type=_count, metavar="N", help="of the scalable examples")
            option("--derivatives", choices=["exact", "gradients"], default="exact")
        return sub

    summary = "recorded application models, from the model to the answer"
    models = add("applications", summary, _applications, ["fsqp", "ipopt"], 30)
    models.add_argument("folder", type=Path, metavar="FOLDER", help="as `record` writes it")
    summary = "run a script, and record the models that it hands to Ipopt"
    sub = commands.add_parser("record", help=summary, description=summary)
    sub.add_argument("folder", metavar="FOLDER")
    sub.add_argument("words", nargs="+", metavar="SCRIPT|-m MODULE [ARG]")
    compared = [
        add(name, suite.summary, _compare, suite.solvers, suite.time_limit)
        for name, suite in comparisons.SUITES.items()
    ]
    for sub in (models, *compared):
        sub.add_argument(
            "--reference",
            type=Path,
            metavar="FILE.json",
            help="an earlier run, whose records stand in for the solvers that are not run now",
        )
    sub = add("qp", "Maros-Meszaros QPs, against PIQP", _qp, list(qp.QP_SOLVERS), 60)
    sub.add_argument("folder", type=Path, metavar="FOLDER", help="holds the .mat files")
    sub.add_argument("--tol", type=float, default=1e-7, help="for each solver; default: 1e-7")
    add("scaling", "growth of memory and time on the banded problems", _scaling, ["fsqp"], 900)
    for name, parts, summary in (
        ("claims", claims.PARTS, "what the papers claim for their methods"),
        ("plain", plain.PARTS, "plain NumPy without derivatives, beside SLSQP"),
        ("control", control_loops.PARTS, "warm re-solves of control loops, with Ipopt and Fatrop"),
        ("design", design.PARTS, "many rows, re-solves and workers"),
        ("kernels", kernels.PARTS, "what threads and scikit-sparse gain"),
        ("pyomo", pyomo_loop.PARTS, "a loop of small Pyomo solves, beside Ipopt's executable"),
        ("sensitivity", sensitivity_cost.PARTS, "the cost of a sensitivity beside its solve"),
        ("probes", probes.PARTS, "the cost of a finite-difference probe, beside SciPy's"),
    ):
        sub = add_command(name, summary, _parts)
        sub.set_defaults(known=parts)
        sub.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    summary = "what each remedy rescues: in CUTEst, the everyday tests and these folders of models"
    sub = add_command("remedies", summary, _remedies)
    sub.add_argument("folders", nargs="*", type=Path, metavar="FOLDER")
    sub.add_argument("--problems", nargs="+", default=[], metavar="NAME", help="of CUTEst alone")
    sub.add_argument("--time-limit", type=float, default=20, metavar="S", help="default: 20")
    sub.add_argument("--jobs", type=_count, default=1, metavar="K", help="solves at once")
    summary = "calls of the functions without derivatives, beside SLSQP on small CUTEst problems"
    sub = add_command("calls", summary, _calls)
    sub.add_argument("--problems", nargs="+", default=[], metavar="NAME")
    sub.add_argument("--jobs", type=_count, default=1, metavar="K", help="solves at once")
    summary = "verdicts on small CUTEst problems that are restated in other units and forms"
    sub = add_command("disguises", summary, _disguises)
    sub.add_argument("seed", type=int, metavar="SEED")
    sub.add_argument("--count", type=_count, default=200, metavar="N", help="default: 200")
    sub.add_argument("--solvers", nargs="+", choices=disguises.SOLVERS, default=disguises.SOLVERS)
    sub.add_argument("--problems", nargs="+", default=[], metavar="NAME")
    summary = "the command's start and its reading of .nl files, beside another checkout"
    sub = add_command("command", summary, _command)
    sub.add_argument("other", metavar="CHECKOUT|COMMIT", help="a commit is exported and compiled")
    sub.add_argument("--size", type=_count, default=100_000, metavar="N", help="default: 100000")
    sub.add_argument("--repeat", type=_count, default=11, metavar="R", help="of the small model")
    summary = "NIST's regression sets, beside SciPy's least_squares"
    sub = add_command("nist", summary, _nist)
    sub.add_argument("folder", type=Path, metavar="FOLDER", help="holds strd.json")
    sub.add_argument("--repeats", type=_count, default=4, metavar="R", help="default: 4")
    summary = "successes at wrong points of NIST's regression sets, beside SLSQP"
    sub = add_command("wrong-fits", summary, _wrong_fits)
    sub.add_argument("folder", type=Path, metavar="FOLDER", help="holds strd.json")
    summary = "large and hard least-squares problems, beside SciPy's least_squares"
    sub = commands.add_parser("fits", help=summary, description=summary)
    sub.set_defaults(command=_fits)
    sub.add_argument("kind", choices=("bundle", "equations"))
    sub.add_argument("--points", type=_count, default=33000, metavar="N", help="default: 33000")
    sub.add_argument("--seconds", type=float, default=600, help="after which SciPy is stopped")
    sub.add_argument("--part", type=_part, default="1/1", help="K/N: each Nth problem from the Kth")
    sub = add("profile", "time by phase and kernel of one solve", _profile, ["fsqp"], 900)
    sub.add_argument("problem", metavar="PROBLEM", help="any problem of any suite")
    return parser


def _tasks(
    args: argparse.Namespace,
    suite: comparisons.Suite,
    problems: list[str],
    sizes: Sequence[int | None],
) -> list[Task]:
    if unknown := [problem for problem in problems if not catalogue.exists(problem)]:
        known = ", ".join([*EXAMPLES, *catalogue.HS])
        message = (
            f"unknown problem {', '.join(unknown)}: give an S2MPJ name, a PGLib case or one of "
        )
        message += known
        raise argparse.ArgumentError(None, message)
    settings = Settings(suite.maxiter, args.time_limit, dict(args.option))
    repeat = (args.repeat or suite.repeat) if suite.timed else 1
    return [
        Task(problem, size, solver, args.derivatives, settings, repeat, suite.timed)
        for problem, size in _cases(problems, sizes)
        for solver in args.solvers
    ]


def _cases(problems: list[str], sizes: Sequence[int | None]) -> list[records.Case]:
    cases = ((name, size if name in EXAMPLES else None) for size in sizes for name in problems)
    return list(dict.fromkeys(cases))


def _publish(args: argparse.Namespace, results: list[Any], summary: str, details: str = "") -> Path:
    """Print the summary, write the tables and the records, and return their path's stem."""
    gradients = getattr(args, "derivatives", "") == "gradients"
    stem = args.out / (f"{args.suite}-gradients" if gradients else args.suite)
    args.out.mkdir(parents=True, exist_ok=True)
    if results:
        records.save(results, stem.with_suffix(".json"))
    stem.with_suffix(".md").write_text(f"{summary}\n\n{details}".strip() + "\n")
    print(f"\n{summary}\n\nWrote {stem}.*")
    return stem


def _compare(args: argparse.Namespace) -> None:
    suite = comparisons.SUITES[args.suite]
    problems, sizes = args.problems or suite.problems, args.size or suite.sizes
    if args.suite in ("cutest-large", "cutest-all"):
        problems = [TRACED + problem.removeprefix(TRACED) for problem in problems]
    order = {case: k for k, case in enumerate(_cases(problems, sizes))}
    try:
        earlier = records.load(args.reference) if args.reference else []
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise argparse.ArgumentError(None, f"cannot read --reference: {error}") from error
    results = measure.run_in_order(_tasks(args, suite, problems, sizes), args.jobs)
    results += [r for r in earlier if r.case in order and r.solver not in args.solvers]
    if not results:
        raise argparse.ArgumentError(None, "nothing to report: name a solver or a --reference")
    results.sort(key=lambda record: order[record.case])

    costs = list(report.COSTS) if suite.timed else ["gradient calls", "iterations"]
    if suite.timed and not any(record.building for record in results):
        costs.remove("solve alone")
    tables = (
        report.totals(results),
        report.ratios(results, costs),
        report.against_published(results),
    )
    summary = "\n\n".join(filter(None, tables))
    stem = _publish(args, results, summary, report.details(results))
    title = suite.summary[0].upper() + suite.summary[1:]
    performance_profile(results, costs[0], title, stem.with_suffix(".png"))


def _applications(args: argparse.Namespace) -> None:
    try:
        chosen = args.problems or [], args.solvers, args.time_limit, dict(args.option)
        tasks = applications.tasks_of(args.folder, *chosen)
        earlier = applications.load(args.reference) if args.reference else []
    except (OSError, ValueError) as error:
        raise argparse.ArgumentError(None, str(error)) from error
    results = []
    for outcome in applications.run(tasks, args.jobs):
        print(outcome.line(), flush=True)
        results.append(outcome)
    measured = {outcome.solver for outcome in results}
    results += [outcome for outcome in earlier if outcome.solver not in measured]
    results = applications.judged_together(results)
    order = {task.entry["name"]: k for k, task in enumerate(tasks)}
    results = sorted((r for r in results if r.problem in order), key=lambda r: order[r.problem])
    args.suite = f"applications-{args.folder.resolve().name}"
    stem = _publish(args, results, applications.totals(results), applications.details(results))
    if seconds := applications.seconds_by_solver(results):
        title = "Application models, from the model to the answer"
        draw_profile(seconds, "time", title, stem.with_suffix(".png"))


def _parts(args: argparse.Namespace) -> None:
    _publish(args, [], "\n\n".join(f"## {name}\n\n{args.known[name]()}" for name in args.parts))


def _remedies(args: argparse.Namespace) -> None:
    try:
        cases = remedies.cases_of(args.folders, args.problems, args.time_limit)
    except (OSError, ValueError) as error:
        raise argparse.ArgumentError(None, str(error)) from error
    _publish(args, [], *remedies.ablation(cases, args.time_limit, args.jobs))


def _calls(args: argparse.Namespace) -> None:
    counts = calls.measure(args.problems, args.jobs)
    _publish(args, [], calls.summary(counts), calls.details(counts))


def _disguises(args: argparse.Namespace) -> None:
    trials = disguises.survey(args.seed, args.count, args.solvers, args.problems)
    _publish(args, [], disguises.summary(trials), disguises.details(trials))


def _command(args: argparse.Namespace) -> None:
    _publish(args, [], command.compare(args.other, args.size, args.repeat))


def _regression_sets(folder: Path) -> list[strd.Case]:
    try:
        return list(strd.load(folder))
    except (OSError, ValueError, KeyError) as error:
        raise argparse.ArgumentError(None, f"cannot read NIST's sets: {error}") from error


def _nist(args: argparse.Namespace) -> None:
    _publish(args, [], nist.compare(_regression_sets(args.folder), args.repeats))


def _wrong_fits(args: argparse.Namespace) -> None:
    results = wrong_fits.measure(_regression_sets(args.folder))
    _publish(args, [], wrong_fits.summary(results), wrong_fits.details(results))


def _fits(args: argparse.Namespace) -> None:
    if args.kind == "bundle":
        fits.bundle(args.points, args.seconds)
    else:
        fits.equations(*args.part)


def _scaling(args: argparse.Namespace) -> None:
    suite, problems = comparisons.SUITES["large"], args.problems or scaling.banded_problems()
    tasks = _tasks(args, suite, problems, args.size or scaling.SIZES)
    if not args.size:
        tasks += _tasks(args, suite, problems[:1], [scaling.HUGE])
    results = measure.run_in_order(tasks, args.jobs)
    _publish(args, results, scaling.growth(results))


def _profile(args: argparse.Namespace) -> None:
    suite = comparisons.SUITES["large" if args.problem in EXAMPLES | catalogue.HS else "cutest"]
    results = measure.run_in_order(
        _tasks(args, suite, [args.problem], args.size or [None]), args.jobs
    )
    parts = [f"{r.title}, {r.solver}\n\n{profiling.breakdown(r)}" for r in results if r.calls]
    _publish(args, results, "\n\n".join(parts))


def _qp(args: argparse.Namespace) -> None:
    paths = [args.folder / f"{name}.mat" for name in args.problems or []]
    paths = paths or sorted(args.folder.glob("*.mat")) or [args.folder / "*.mat"]
    if missing := [str(path) for path in paths if not path.is_file()]:
        raise argparse.ArgumentError(None, f"no such file: {', '.join(missing)}")
    for package in args.solvers:
        importlib.import_module(package)
    tasks = [
        qp.QPTask(path, solver, args.tol, args.time_limit, args.repeat, dict(args.option))
        for path in paths
        for solver in args.solvers
    ]
    results = []
    for record in qp.run(tasks, args.jobs):
        print(record.line(), flush=True)
        results.append(record)
    _publish(args, results, qp.totals(results), qp.details(results))
