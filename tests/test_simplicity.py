"""The solver stays within its allowance of remedies and thresholds.

A threshold is an upper-case name that a module sets to a number, to arithmetic on numbers and other
such names, or to a tuple or an array of those. In Cython, `cdef` constants, enum members with a
value and C names such as `const double X "0.1"` count too. A mere alias of a name does not.
"""

import ast
import operator
import re
import sys
from collections import Counter, defaultdict
from pathlib import Path

from fsqpfast.run.remedies import REMEDIES

PACKAGE = Path(__file__).parents[1] / "fsqpfast"
#: Where the methods, their phases and their safeguards live.
SOLVER = (
    "methods/", "solver/", "thresholds.py", "model/presolve.py", "run/remedies.py",
    "_native/ipm/", "_native/run/", "_native/nlp/", "_native/linalg/shifts.",
)  # fmt: skip
#: The parts of that which are no method's own: the QP's set-up, the Newton system, the termination
#: test, the run's record, and presolve.
SUPPORT = (
    "_native/nlp/subproblem.", "_native/ipm/system.", "_native/nlp/optimality.",
    "_native/nlp/rows.", "_native/nlp/arc.", "_native/run/", "model/presolve.py",
    "_native/nlp/parallel_rows.",
)  # fmt: skip
NAME = r"_?[A-Z][A-Z0-9_]*"
OPERATORS = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: operator.pow,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.LShift: operator.lshift,
}  # fmt: skip
OF_C = {"DBL_EPSILON": sys.float_info.epsilon, "INFINITY": float("inf"), "inf": float("inf")}


def python_assignments(text):
    for node in ast.parse(text).body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            for target in getattr(node, "targets", None) or [node.target]:
                if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
                    yield from zip(map(ast.unparse, target.elts), node.value.elts, strict=True)
                else:
                    yield ast.unparse(target), node.value


def cython_assignments(text):
    text = re.sub(r'(?s)""".*?"""|#[^\n]*', "", text)
    # A statement is a line at the margin, with the indented lines that follow it.
    for statement in re.findall(r"^\S.*(?:\n[ )}\]].*|\n(?=\n))*", text, re.MULTILINE):
        if statement.startswith("cdef extern"):
            pairs = re.findall(rf'\b({NAME}) "([-+.\de]+)"', statement)
        elif re.match(rf"(cp?def (enum.*:|[\w ]+ {NAME} =)|cdef:|(DEF )?{NAME} =)", statement):
            parts = re.split(rf"\b({NAME}) = ", statement)
            values = parts[2::2]
            if "enum" in parts[0] or parts[0].startswith("cdef:"):  # Each line stands alone.
                values = [value.splitlines()[0] for value in values]
            pairs = zip(parts[1::2], values, strict=True)
        else:
            continue
        for name, value in pairs:
            without_casts = re.sub(r"<[\w ]+>|&", "", value).strip(", \n")
            yield name, ast.parse(without_casts, mode="eval").body


def value_of(node, known):
    """The number or the tuple of numbers that this expression gives, or else None."""
    if isinstance(node, ast.Constant):
        return node.value if type(node.value) in (int, float) else None
    if isinstance(node, ast.Name):
        return known.get(node.id)
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "np.array":
        return value_of(node.args[0], known)
    if isinstance(node, ast.Tuple | ast.List):
        values = tuple(value_of(entry, known) for entry in node.elts)
        return values if values and None not in values else None
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return value_of(ast.BinOp(ast.Constant(0), ast.Sub(), node.operand), known)
    if isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
        values = value_of(node.left, known), value_of(node.right, known)
        return None if None in values else OPERATORS[type(node.op)](*values)
    return None


def thresholds(package):
    """Each threshold's file, name and value."""
    assignments = [
        (path.relative_to(package).as_posix(), name, node)
        for path in sorted(package.rglob("*"))
        if path.suffix in (".py", ".pyx", ".pxd", ".pxi")
        and path.relative_to(package).parts[0] != "examples"
        for read in [python_assignments if path.suffix == ".py" else cython_assignments]
        for name, node in read(path.read_text("utf-8"))
        if re.fullmatch(NAME, name) and not isinstance(node, ast.Name | ast.Attribute)
    ]
    known = dict(OF_C)
    for _ in range(2):  # A value may depend on a name from a file that is read later.
        found = []
        for file, name, node in assignments:
            if (value := value_of(node, known)) is not None:
                known[name] = value
                found.append((file, name, value))
    return found


def test_the_count_finds_each_form_of_threshold_and_nothing_else(tmp_path):
    (tmp_path / "a.py").write_text(
        "A = 2 * H\nB, C = 1, -2\nD: tuple = (\n    1,\n    (2, 3),\n)\nE = np.array([1 / 4])\n"
        "ALIAS = A\nTEXT = 'a'\nTABLE = {'a': 1}\nsmall = 1\ndef f():\n    LOCAL = 1\n"
    )
    (tmp_path / "b.pyx").write_text(
        '"""\nPROSE = 1\n"""\ncdef double F = 0.5, G = 4 * DBL_EPSILON  # or X = 1\nH = 3\n'
        'cdef enum:\n    I = 6  # steps\n    LABEL\ncdef extern from *:\n    const double J "0.1"\n'
        "A = thresholds.A\ncdef int f():\n    cdef int LOCAL = 1\n"
    )
    assert {name: value for _, name, value in thresholds(tmp_path)} == {
        "A": 6, "B": 1, "C": -2, "D": (1, (2, 3)), "E": (0.25,), "F": 0.5, "G": 2.0**-50, "H": 3,
        "I": 6, "J": 0.1,
    }  # fmt: skip


def test_there_are_at_most_12_remedies():
    assert len(REMEDIES) <= 12


def test_the_methods_have_at_most_180_thresholds_and_their_support_50():
    files = [file for file, _, _ in thresholds(PACKAGE) if file.startswith(SOLVER)]
    assert [place for place in SOLVER + SUPPORT if not any(PACKAGE.glob(place + "*"))] == []
    counts = Counter(file.startswith(SUPPORT) for file in files)
    assert counts[False] <= 180 and counts[True] <= 50, Counter(files)


def test_no_threshold_s_name_has_two_values():
    values = defaultdict(dict)
    for file, name, value in thresholds(PACKAGE):
        values[name][value] = file
    assert {name: files for name, files in values.items() if len(files) > 1} == {}
