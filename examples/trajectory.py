"""The quickest way for a car to pass three obstacles, from rest to rest, stated in CasADi's Opti.

Run it with the path of a picture to write.
"""

import sys

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np

from fsqpfast.adapters.casadi import Opti

STEPS, GOAL, GRIP = 100, (20.0, 0.0), 4.0  # metres; the tyres' limit in m/s^2
OBSTACLES = [((5.0, -0.6), 1.6), ((10.5, 1.2), 2.0), ((15.5, -0.8), 1.5)]  # centre and radius

opti = Opti()
place, velocity = opti.variable(2, STEPS + 1), opti.variable(2, STEPS + 1)
push, duration = opti.variable(2, STEPS), opti.variable()
dt = duration / STEPS

opti.minimize(duration)
opti.subject_to(ca.vec(ca.diff(velocity, 1, 1) - dt * push) == 0)
opti.subject_to(ca.vec(ca.diff(place, 1, 1) - dt * velocity[:, :-1] - dt**2 / 2 * push) == 0)
opti.subject_to(ca.sum1(push**2) <= GRIP**2)
for centre, radius in OBSTACLES:
    opti.subject_to(ca.sum1((place - ca.DM(centre)) ** 2) >= radius**2)
opti.subject_to([place[:, 0] == 0, place[:, -1] == GOAL, velocity[:, 0] == 0, velocity[:, -1] == 0])
opti.subject_to(duration >= 1)

# The first guess is a straight line, which runs through all three obstacles.
opti.set_initial(place, np.linspace((0, 0), GOAL, STEPS + 1).T)
opti.set_initial(duration, 10)
opti.solver("ipopt", {"print_time": False}, {"print_level": 0})
solution = opti.solve()
seconds, path = solution.value(duration), solution.value(place)
print(f"The trip takes {seconds:.3f} s.")

figure, (plane, forces) = plt.subplots(2, figsize=(9, 5.5), layout="constrained")
for centre, radius in OBSTACLES:
    plane.add_patch(plt.Circle(centre, radius, color="C3", alpha=0.25))
plane.plot([0, GOAL[0]], [0, GOAL[1]], ":", color="0.5")
dots = plane.scatter(*path, c=np.hypot(*solution.value(velocity)), s=12)
figure.colorbar(dots, ax=plane, label="speed, m/s")
plane.set(aspect="equal", title="The path, and the first guess as a dotted line", ylabel="m")
times = np.linspace(0, seconds, STEPS + 1)
for name, values in zip(("along x", "along y"), solution.value(push), strict=True):
    forces.stairs(values, times, baseline=None, label=name)
forces.set(xlabel="s", ylabel="m/s²", title="Acceleration")
forces.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "trajectory.png")
