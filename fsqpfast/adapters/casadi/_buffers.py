"""CasADi functions that are evaluated straight into NumPy's memory."""

import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from ...problem import Array
from ...problem.matrices import SMALL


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
    """A CasADi function of one output. Calling it gives the output's stored entries, or NaN."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._output = np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        self._buffer.set_res(0, self._output.data)
        self._lock, self._untried = threading.Lock(), True
        self._calls_out = not function.is_a("SXFunction") or bool(function.find_functions(0))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.function,)

    def __call__(self, p: Array, *arguments: Array) -> Any:
        with self._lock:
            if p.size:
                self._inputs[0][:] = p
            for k, value in enumerate(arguments, 1):
                self._inputs[k][:] = value
            if not self._calls_out:  # plain arithmetic cannot fail
                self._evaluate()
            elif not self._succeeds():
                self._output.fill(np.nan)
            self._untried = False
            return self._output.copy()

    def _succeeds(self) -> bool:
        """Integrators and root finders raise where they fail, which only rules that point out."""
        try:
            with _interrupts_kept():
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

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        pattern = function.sparsity_out(0)
        self._shape, self._dense = pattern.shape[::-1], pattern.is_dense()
        layout = np.array(pattern.row(), np.intc), np.array(pattern.colind(), np.intc)
        self._blank = sparse.csr_array((self._output, *layout), shape=self._shape)

    def __call__(self, p: Array, *arguments: Array) -> Any:
        entries = super().__call__(p, *arguments)
        if self._dense:
            return entries.reshape(self._shape)
        matrix = object.__new__(sparse.csr_array)  # its checks would outlast a small evaluation
        vars(matrix).update(vars(blank := self._blank))
        matrix.data = entries
        matrix.indices, matrix.indptr = blank.indices.copy(), blank.indptr.copy()
        return matrix


def buffered_matrix(casadi: Any, symbols: list[Any], output: Any) -> BufferedMatrix:
    output = casadi.densify(output) if output.numel() <= SMALL else output
    return BufferedMatrix(casadi.Function("fsqpfast", symbols, [output]))
