import numpy as np
from numpy.typing import NDArray

from ..._kernels import Linearisation

SUSPECT: float

def random_changes(rows: Linearisation) -> tuple[NDArray[np.float64], NDArray[np.bool_]]: ...
def parallel_rows(
    changes: NDArray[np.float64], mask: NDArray[np.bool_]
) -> tuple[list[int], list[int], int]: ...
