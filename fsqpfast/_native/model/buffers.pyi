from collections.abc import Sequence

from ...model import Array

def fill_buffers(
    vectors: list[Array], inputs: object, buffers: Sequence[memoryview | None]
) -> int: ...
