"""Pictures of solutions, drawn on Axes that the caller supplies."""

from collections.abc import Callable
from typing import Any

from .example import Array

Drawing = Callable[[Any, Array], None]

#: Long problems repeat themselves, so a picture shows only this many points.
WINDOW = 400


def curves(xlabel: str, **parts: slice) -> Drawing:
    """Draw the start of each named part of x against its index."""

    def draw(axes: Any, x: Array) -> None:
        for label, part in parts.items():
            axes.plot(x[part][:WINDOW], label=label)
        axes.set_xlabel(xlabel)
        axes.legend()

    return draw


def image(label: str, layer: Callable[[Array], Array]) -> Drawing:
    """Draw ``layer(x)``, a grid of values on the unit square."""

    def draw(axes: Any, x: Array) -> None:
        picture = axes.imshow(layer(x), origin="lower", extent=(0, 1, 0, 1))
        axes.figure.colorbar(picture, ax=axes, label=label)

    return draw
