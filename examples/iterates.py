"""Where fsqpfast and SLSQP call an objective that must stay inside an ellipse.

Run it with the path of a picture to write.
"""

import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import fsqpfast


def room(x: Any) -> Any:
    """Positive inside an ellipse."""
    return 1 - (x[0] / 2) ** 2 - x[1] ** 2


def cost(x: Any) -> Any:
    return (x[0] - 1.6) ** 2 + 2 * (x[1] - 1.2) ** 2


def calls_of(method: Any) -> np.ndarray:
    calls = []
    result = minimize(
        lambda x: calls.append(x.copy()) or cost(x),
        [-1.5, -0.4],
        jac=lambda x: [2 * (x[0] - 1.6), 4 * (x[1] - 1.2)],
        constraints=NonlinearConstraint(room, 0, np.inf),
        method=method,
    )
    assert result.success, result.message
    return np.array(calls)


calls = {"fsqpfast": calls_of(fsqpfast.fsqp), "SLSQP": calls_of("SLSQP")}

figure, panels = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
grid = np.meshgrid(np.linspace(-2.3, 3.3, 400), np.linspace(-1.2, 2.2, 300))
for panel, (name, points) in zip(panels, calls.items(), strict=True):
    outside = room(points.T) < -1e-9
    panel.contourf(*grid, room(grid), [0, np.inf], colors="#d5ecd4")
    panel.contour(*grid, cost(grid), 12, colors="0.8", linewidths=0.6)
    panel.plot(*points.T, ".-", color="C0")
    panel.plot(*points[outside].T, "X", color="C3")
    panel.annotate("start", points[0], (-12, 8), textcoords="offset points")
    title = f"{name}: {outside.sum()} of {len(points)} calls outside the constraint"
    panel.set(aspect="equal", xlim=(-2.3, 3.3), ylim=(-1.2, 2.2), xticks=[], yticks=[])
    panel.set_title(title, fontsize=11)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "iterates.png")
