"""AC optimal power flow on a made-up network: the cheapest way to serve its loads.

The multipliers of the power balances are the price of electricity at each bus.
Run it with the path of a picture to write.
"""

import sys

import casadi as ca
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import fsqpfast

# Buses stand on a rough 8 by 5 grid, and lines join neighbours. Powers are in units of 100 MW.
random, index = np.random.default_rng(0), np.arange(40).reshape(8, 5)
places = np.argwhere(index >= 0) + random.uniform(-0.25, 0.25, (40, 2))
ends = np.c_[np.r_[index[:-1].flat, index[:, :-1].flat], np.r_[index[1:].flat, index[:, 1:].flat]]
lengths = np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
admittance, RATING = 1 / ((0.01 + 0.05j) * lengths), 0.9
loads = random.uniform(0.1, 0.3, 40)
plants, prices = [1, 3, 17, 35, 39], np.array([20, 22, 35, 60, 65])  # for each MWh

angle, voltage = ca.SX.sym("angle", 40), ca.SX.sym("voltage", 40)
active, reactive = ca.SX.sym("active", 5), ca.SX.sym("reactive", 5)

# What each bus takes in, less what it uses and sends down its lines, must be zero.
balance = ca.SX(np.c_[-loads, -0.2 * loads])
balance[plants, :] += ca.horzcat(active, reactive)
flows = []
for (a, b), y in zip(ends.tolist(), admittance, strict=True):
    for here, there in ((a, b), (b, a)):
        turn, both = angle[here] - angle[there], voltage[here] * voltage[there]
        real, imaginary = voltage[here] ** 2 - both * ca.cos(turn), both * ca.sin(turn)
        sent = ca.horzcat(y.real * real - y.imag * imaginary, -y.imag * real - y.real * imaginary)
        balance[here, :] -= sent
        flows.append(ca.sumsqr(sent))

problem = fsqpfast.from_casadi(
    {
        "x": ca.vertcat(angle, voltage, active, reactive),
        "f": ca.dot(ca.DM(prices), active) + ca.sumsqr(active),
        "g": ca.vertcat(ca.vec(balance), *flows),
    },
    x0=np.r_[np.zeros(40), np.ones(40), np.ones(5), np.zeros(5)],
    lbx=np.r_[0, np.full(39, -1), np.full(40, 0.94), np.zeros(5), np.full(5, -2)],
    ubx=np.r_[0, np.full(39, 1), np.full(40, 1.06), np.full(5, 4), np.full(5, 2)],
    lbg=np.r_[np.zeros(80), np.full(len(flows), -np.inf)],
    ubg=np.r_[np.zeros(80), np.full(len(flows), RATING**2)],
)
result = fsqpfast.minimize(**problem)
assert result.success, result.message
solution = problem.solution(result)
bus_prices, output = -solution["lam_g"][:40], solution["x"][80:85]
loading = np.sqrt(solution["g"][80:].reshape(-1, 2).max(axis=1)) / RATING
print(f"Prices run from {bus_prices.min():.1f} to {bus_prices.max():.1f} for each MWh.")

figure, axes = plt.subplots(figsize=(9, 5), layout="constrained")
colours = np.where(loading > 0.999, "C3", "0.6")
axes.add_collection(LineCollection(places[ends], colors=colours, linewidths=0.5 + 4 * loading))
buses = axes.scatter(*places.T, c=bus_prices, s=140, zorder=2)
for bus, power in zip(plants, output, strict=True):
    axes.scatter(*places[bus], s=420, marker="s", facecolors="none", edgecolors="k", zorder=3)
    axes.annotate(f"{100 * power:.0f} MW", places[bus], (10, 16), textcoords="offset points")
figure.colorbar(buses, label="price for each MWh")
axes.set(aspect="equal", title="Plants in squares, and lines at their limit in red")
axes.axis("off")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "power_network.png")
