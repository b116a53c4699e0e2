"""CasADi functions that are evaluated straight into NumPy's memory."""

import signal
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from ..._kernels import Pattern
from ...model import Array
from ...model.matrices import FixedPattern


@contextmanager
def _interrupts_kept() -> Iterator[None]:
    """CasADi reports Ctrl-C in an integrator as one more failure, which would be passed over."""
    handler, raised = signal.getsignal(signal.SIGINT), list[BaseException]()
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def remembering(*arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            raised.append(error)
            raise

    signal.signal(signal.SIGINT, remembering)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None


class Buffered:
    """One output of a CasADi function. Calling it gives the output's stored entries, or NaN."""

    def __init__(self, function: Any, output: int = 0) -> None:
        self._recipe = function, output
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._output = np.zeros(function.nnz_out(output))
        self._buffer, self._evaluate = function.buffer()
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        self._buffer.set_res(output, self._output.data)
        self._lock, self._untried = threading.Lock(), True
        self._is_scalar = function.is_a("SXFunction")
        self._calls_out = bool(function.find_functions(0)) or not (
            self._is_scalar or function.is_a("MXFunction")
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._recipe

    def compiled(self, casadi: Any, jit: Mapping[str, Any]) -> "Buffered":
        """The same through C code. `jit` has CasADi's options for that."""
        function, output = self._recipe
        symbols = function.mx_in()
        return type(self)(casadi.Function("compiled", symbols, function.call(symbols), jit), output)

    def __call__(self, p: Array, *arguments: Array) -> Any:
        with self._lock:
            if p.size:
                self._inputs[0][:] = p
            for k, value in enumerate(arguments, 1):
                self._inputs[k][:] = value
            if self._is_scalar and not self._calls_out:  # plain arithmetic cannot fail
                self._evaluate()
            elif not self._succeeds():
                self._output.fill(np.nan)
            self._untried = False
            return self._output.copy()

    def _succeeds(self) -> bool:
        """Integrators and root finders raise where they fail, which only rules that point out."""
        try:
            with _interrupts_kept() if self._calls_out else nullcontext():
                self._evaluate()
        except RuntimeError as error:
            if self._untried:  # the run may end here, with no other word of the cause
                cause = str(error).strip().splitlines()[-1]
                warnings.warn(f"CasADi cannot evaluate the model: {cause}", RuntimeWarning, 2)
            return False
        return not self._buffer.ret()


class BufferedScalar(Buffered):
    def __call__(self, p: Array, *arguments: Array) -> float:
        return float(super().__call__(p, *arguments)[0])


class BufferedMatrix(Buffered):
    """Gives the transpose of the function's output, since CasADi stores matrices by columns."""

    def __init__(self, function: Any, output: int = 0) -> None:
        super().__init__(function, output)
        pattern = function.sparsity_out(output)
        layout = np.array(pattern.colind(), np.intc), np.array(pattern.row(), np.intc)
        self._form = FixedPattern(Pattern(pattern.size1(), *layout))

    def __call__(self, p: Array, *arguments: Array) -> Any:
        return self._form.matrix(super().__call__(p, *arguments))


def buffered_matrix(casadi: Any, symbols: list[Any], output: Any) -> BufferedMatrix:
    return BufferedMatrix(casadi.Function("fsqpfast", symbols, [output]))
