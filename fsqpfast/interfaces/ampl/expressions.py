"""An .nl file's expressions, which are in prefix order, as CasADi scalars."""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

from .records import Malformed, Records

# AMPL's operator codes, with CasADi's names.
UNARY = {
    15: "FABS", 16: "NEG", 34: "NOT", 37: "TANH", 38: "TAN", 39: "SQRT", 40: "SINH", 41: "SIN",
    43: "LOG", 44: "EXP", 45: "COSH", 46: "COS", 47: "ATANH", 49: "ATAN", 50: "ASINH", 51: "ASIN",
    52: "ACOSH", 53: "ACOS",
}  # fmt: skip
BINARY = {
    0: "ADD", 1: "SUB", 2: "MUL", 3: "DIV", 5: "POW", 20: "OR", 21: "AND", 22: "LT", 23: "LE",
    24: "EQ", 30: "NE", 48: "ATAN2",
}  # fmt: skip
LISTS = {11: "FMIN", 12: "FMAX", 54: "ADD"}
UNSUPPORTED = {
    4: "mod", 13: "floor", 14: "ceil", 55: "div", 56: "precision", 57: "round", 58: "trunc",
    59: "count", 60: "numberof", 64: "piecewise-linear term", 74: "alldiff",
}  # fmt: skip
NUMBERS = {"n": "d", "l": "i", "s": "h"}

Operator = tuple[int | None, Callable[..., Any]]  # None: the file gives the count of operands


def _operators(casadi: Any) -> dict[int, Operator]:
    def native(build: Any, name: str) -> Callable[..., Any]:
        # SX.unary and SX.binary skip the overload search, which is most of an operator's cost.
        return partial(build, getattr(casadi, f"OP_{name}"))

    def folded(name: str) -> Callable[..., Any]:
        pair = native(casadi.SX.binary, name)
        return lambda *operands: reduce(pair, operands)

    return {
        **{code: (1, native(casadi.SX.unary, name)) for code, name in UNARY.items()},
        **{code: (2, native(casadi.SX.binary, name)) for code, name in BINARY.items()},
        **{code: (None, folded(name)) for code, name in LISTS.items()},
        6: (2, lambda a, b: casadi.fmax(a - b, 0)),
        28: (2, casadi.ge),
        29: (2, casadi.gt),
        35: (3, casadi.if_else),
        42: (1, casadi.log10),
    }


class Expressions:
    def __init__(self, casadi: Any, records: Records, x: Any) -> None:
        self._records, self._operators = records, _operators(casadi)
        self.constant = cache(casadi.SX)
        #: The model's variables, and then the defined variables read so far.
        self.variables = dict(enumerate(casadi.vertsplit(x)))

    def read(self) -> Any:
        """Without recursion, since a long product or sum may nest to any depth."""
        waiting: list[tuple[int, Callable[..., Any], list[Any]]] = []
        while True:
            letter = self._records.letter()
            if letter == "o":
                waiting.append((*self._operator(), []))
                continue
            value = self._leaf(letter)
            while waiting:
                count, apply, operands = waiting[-1]
                operands.append(value)
                if len(operands) < count:
                    break
                waiting.pop()
                value = apply(*operands)
            else:
                return value

    def plus_linear(self, value: Any, terms: list[list[Any]]) -> Any:
        add, multiply = self._operators[0][1], self._operators[2][1]
        for index, factor in terms:
            variable = self._variable(index)
            if factor:
                value = add(value, multiply(self.constant(factor), variable))
        return value

    def _operator(self) -> tuple[int, Callable[..., Any]]:
        (code,) = self._records.fields("i")
        if code not in self._operators:
            name = f" ({UNSUPPORTED[code]})" if code in UNSUPPORTED else ""
            raise Malformed(f"the operator o{code}{name} is not supported; models must be smooth")
        count, apply = self._operators[code]
        count = int(count or self._records.record("i")[0])
        if count < 1:
            raise Malformed(f"the operator o{code} has {count} operands")
        return count, apply

    def _leaf(self, letter: str) -> Any:
        if letter == "v":
            return self._variable(*self._records.fields("i"))
        if letter in NUMBERS:
            return self.constant(float(*self._records.fields(NUMBERS[letter])))
        raise Malformed(f"expected a number, a variable or an operator, but found {letter!r}")

    def _variable(self, index: int) -> Any:
        if index not in self.variables:
            raise Malformed(f"there is no variable {index}")
        return self.variables[index]
