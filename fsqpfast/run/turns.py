"""Lets threads share an object that keeps workspace, by making them take turns."""

import threading
from typing import Any


class Turn:
    """Held for one call. Other threads wait; a call from inside the same one is an error."""

    def __init__(self) -> None:
        self._lock, self._taken = threading.RLock(), False

    def __reduce__(self) -> tuple[Any, ...]:
        return Turn, ()

    def __enter__(self) -> None:
        self._lock.acquire()
        if self._taken:
            self._lock.release()
            raise RuntimeError(
                "this solver was called from inside its own solve, by a callback or a function "
                "of the model. Make a second solver for the inner call."
            )
        self._taken = True

    def __exit__(self, *_: object) -> None:
        self._taken = False
        self._lock.release()
