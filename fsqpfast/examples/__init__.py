"""The problems that the demo and the benchmarks solve.

Each registry maps a name to a function that takes a size, and builds an `Example`.

``COPS``
    Four problems of the COPS collection. Without a size, each has that of its published value.
``LARGE_SUITE``
    Twelve sparse problems, from structures, motion, grids and allocation.
``DENSE_SUITE``
    Five problems with dense derivatives.
``EXAMPLES``
    All of the above.
``HOCK_SCHITTKOWSKI``
    Twelve of Hock and Schittkowski's problems, by number. They take no size.

Examples
--------
>>> import fsqpfast
>>> from fsqpfast.examples import EXAMPLES
>>> fsqpfast.minimize(**EXAMPLES["cam"](50).arguments()).success
True
"""

from collections.abc import Callable

from . import allocation, cops, dense, grids, motion, structures
from . import hock_schittkowski as hs
from .example import Example

Builder = Callable[..., Example]


def _by_name(*builders: Builder) -> dict[str, Builder]:
    return {builder.__name__: builder for builder in builders}


COPS = _by_name(cops.polygon, cops.sphere, cops.cam, cops.chain)

LARGE_SUITE = _by_name(
    structures.svanberg,
    structures.beam,
    structures.cable,
    motion.speed,
    motion.oscillator,
    motion.path,
    grids.obstacle,
    grids.torsion,
    grids.heating,
    grids.reaction,
    allocation.dispatch,
    allocation.utility,
)

DENSE_SUITE = _by_name(
    dense.ellipsoids, dense.portfolio, dense.classifier, dense.entropy, dense.sensors
)

EXAMPLES = COPS | LARGE_SUITE | DENSE_SUITE

HOCK_SCHITTKOWSKI: dict[int, Builder] = {
    number: getattr(hs, f"hs{number}")
    for number in (12, 29, 30, 31, 33, 34, 43, 66, 84, 93, 113, 117)
}

__all__ = ["COPS", "DENSE_SUITE", "EXAMPLES", "HOCK_SCHITTKOWSKI", "LARGE_SUITE", "Example"]
