from typing import Any

from numpy.typing import NDArray

from .nl_records import Records

class Expressions:
    zero: int
    calls: dict[tuple[int, tuple[bytes | None, ...]], int]
    def __init__(self, records: Records, n: int, defined: int) -> None: ...
    def arrays(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]: ...
