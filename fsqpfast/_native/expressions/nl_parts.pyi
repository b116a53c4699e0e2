from typing import Any

from numpy.typing import NDArray

from .nl_expressions import Expressions

class Parts:
    is_maximised: bool
    counts: dict[str, int]
    def __init__(self, expressions: Expressions, header: Any) -> None: ...
    def read(self) -> str: ...
    def outputs(self) -> NDArray[Any]: ...
