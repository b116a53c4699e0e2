from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from .libraries import Routine

class Buffers:
    def __init__(
        self, point: NDArray[Any], results: NDArray[Any], evaluations: tuple[Callable[[], Any], ...]
    ) -> None: ...
    def routine(self) -> Routine: ...
