from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

Move: Any

def unpack_nibbles(text: Any) -> _Array: ...
def read_instructions(
    instructions: _Array, meaning: _Array, registers: int, inputs: _Array, outputs: _Array
) -> tuple[_Array, _Array, _Array, _Array]: ...
