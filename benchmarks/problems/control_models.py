"""Three plants, and the problem that a model predictive controller solves for each of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from fsqpfast.model import Array


@dataclass(frozen=True)
class Plant:
    """A system to be controlled, with its controller's tuning and the course of its loop."""

    #: The derivative of the state, as a function of the state and the controls.
    rate: Callable[[Any, Any], Any]
    intervals: int
    interval_length: float
    state_weights: Sequence[float]
    control_weights: Sequence[float]
    nominal_controls: Sequence[float]
    control_bounds: tuple[Sequence[float], Sequence[float]]
    state_bounds: tuple[Sequence[float], Sequence[float]]
    start: Sequence[float]
    #: The states that the loop aims at in turn.
    goals: Sequence[Sequence[float]]
    #: The standard deviation of each state's disturbance in one step.
    noise: Sequence[float]
    #: A function of the state that must not be negative.
    clearance: Callable[[Any], Any] | None = None


def cartpole() -> Plant:
    """A cart balances a pole while it moves along a short rail."""
    cart, bob, rod = 1.0, 0.2, 0.6

    def rate(state: Any, force: Any) -> Any:
        _, angle, speed, spin = casadi.vertsplit(state)
        sine, cosine = casadi.sin(angle), casadi.cos(angle)
        push = (force + bob * sine * (rod * spin**2 - 9.81 * cosine)) / (cart + bob * sine**2)
        return casadi.vertcat(speed, spin, push, (9.81 * sine - push * cosine) / rod)

    return Plant(
        rate,
        intervals=40,
        interval_length=0.04,
        state_weights=[10, 10, 0.1, 0.1],
        control_weights=[0.02],
        nominal_controls=[0],
        control_bounds=([-12], [12]),
        state_bounds=([-1.2, -np.inf, -np.inf, -np.inf], [1.2, np.inf, np.inf, np.inf]),
        start=[0, 0.4, 0, 0],
        goals=[[0, 0, 0, 0], [1, 0, 0, 0], [-1, 0, 0, 0], [0.5, 0, 0, 0]],
        noise=[0, 0, 0.01, 0.02],
    )


def quadrotor() -> Plant:
    """A quadrotor flies back and forth around a pillar."""

    def rate(state: Any, thrust: Any) -> Any:
        velocity, angles, spin = state[3:6], casadi.vertsplit(state[6:9]), state[9:12]
        sin_roll, sin_pitch, sin_yaw = map(casadi.sin, angles)
        cos_roll, cos_pitch, cos_yaw = map(casadi.cos, angles)
        up = casadi.vertcat(
            cos_yaw * sin_pitch * cos_roll + sin_yaw * sin_roll,
            sin_yaw * sin_pitch * cos_roll - cos_yaw * sin_roll,
            cos_pitch * cos_roll,
        )
        inertia = casadi.DM([0.01, 0.01, 0.02])
        torque = casadi.vertcat(
            0.2 * (thrust[1] - thrust[3]),
            0.2 * (thrust[2] - thrust[0]),
            0.02 * (thrust[0] - thrust[1] + thrust[2] - thrust[3]),
        )
        turn = sin_roll * spin[1] + cos_roll * spin[2]
        return casadi.vertcat(
            velocity,
            casadi.sum1(thrust) * up - casadi.DM([0, 0, 9.81]),
            spin[0] + turn * sin_pitch / cos_pitch,
            cos_roll * spin[1] - sin_roll * spin[2],
            turn / cos_pitch,
            (torque - casadi.cross(spin, inertia * spin)) / inertia,
        )

    def hovering(*position: float) -> list[float]:
        return [*position] + [0] * 9

    highest = [np.inf] * 6 + [0.7, 0.7] + [np.inf] * 4
    return Plant(
        rate,
        intervals=30,
        interval_length=0.05,
        state_weights=[10] * 3 + [1] * 6 + [0.1] * 3,
        control_weights=[0.1] * 4,
        nominal_controls=[9.81 / 4] * 4,
        control_bounds=([0] * 4, [5] * 4),
        state_bounds=([-bound for bound in highest], highest),
        start=hovering(0, 0, 1),
        goals=[hovering(3, 0.3, 1), hovering(0, 0, 2), hovering(3, -0.4, 1), hovering(0, 0.2, 1)],
        noise=[0] * 9 + [0.02] * 3,
        clearance=lambda state: (state[0] - 1.5) ** 2 + state[1] ** 2 - 0.5**2,
    )


def cstr() -> Plant:
    """A stirred tank holds an exothermic first-order reaction at its unstable steady state."""

    def rate(state: Any, coolant: Any) -> Any:
        concentration, temperature = state[0], state[1]
        reaction = 7.2e10 * casadi.exp(-8750 / temperature) * concentration
        heating = 350 - temperature + 209.2 * reaction + 2.092 * (coolant - temperature)
        return casadi.vertcat(1 - concentration - reaction, heating)

    return Plant(
        rate,
        intervals=60,
        interval_length=0.02,
        state_weights=[100, 0.02],
        control_weights=[0.002],
        nominal_controls=[300],
        control_bounds=([280], [320]),
        state_bounds=([0, 280], [1, 372]),
        start=[0.8, 330],
        goals=[[0.5, 350], [0.3, 362], [0.7, 338], [0.4, 356]],
        noise=[0.001, 0.05],
    )


PLANTS = {"cartpole": cartpole, "quadrotor": quadrotor, "cstr": cstr}


def _runge_kutta_step(plant: Plant) -> Any:
    x = casadi.SX.sym("x", len(plant.state_weights))
    u, h = casadi.SX.sym("u", len(plant.control_weights)), plant.interval_length
    k1 = plant.rate(x, u)
    k2 = plant.rate(x + h / 2 * k1, u)
    k3 = plant.rate(x + h / 2 * k2, u)
    k4 = plant.rate(x + h * k3, u)
    return casadi.Function("step", [x, u], [x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)])


class ControlProblem:
    """Multiple shooting with one RK4 step an interval. Its parameters are the state and the goal.

    Variables and rows are in the order that Fatrop needs: stage by stage, with the gap to the next
    stage before a stage's other rows.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant, self.step = plant, _runge_kutta_step(plant)
        self.states, self.controls = len(plant.state_weights), len(plant.control_weights)
        self.nlp, upper = self._transcribe()
        self.is_equality = [bound == 0 for bound in upper]
        lbx, ubx = (
            np.r_[[free] * self.states, np.tile(np.r_[of_controls, of_states], plant.intervals)]
            for free, of_controls, of_states in zip(
                (-np.inf, np.inf), plant.control_bounds, plant.state_bounds, strict=True
            )
        )
        limits = {"lbx": lbx, "ubx": ubx, "lbg": np.zeros(len(upper)), "ubg": upper}
        self.limits = {name: casadi.DM(values) for name, values in limits.items()}
        stage = np.r_[plant.start, plant.nominal_controls]
        self.guess = np.r_[np.tile(stage, plant.intervals), plant.start]

    def _transcribe(self) -> tuple[dict[str, Any], list[float]]:
        """Return the problem for `nlpsol`, and the upper limits of its rows."""
        plant, last = self.plant, self.plant.intervals
        x, u = casadi.SX.sym("X", self.states, last + 1), casadi.SX.sym("U", self.controls, last)
        p = casadi.SX.sym("p", 2 * self.states)

        def miss(k: int) -> Any:
            return casadi.dot(casadi.DM(plant.state_weights), (x[:, k] - p[self.states :]) ** 2)

        cost, variables, rows, upper = 5 * miss(last), [], [], []
        for k in range(last + 1):
            variables.append(x[:, k])
            if k < last:
                variables.append(u[:, k])
                effort = (u[:, k] - casadi.DM(plant.nominal_controls)) ** 2
                cost += miss(k) + casadi.dot(casadi.DM(plant.control_weights), effort)
                rows.append(x[:, k + 1] - self.step(x[:, k], u[:, k]))
                upper += [0.0] * self.states
            if k == 0:
                rows.append(x[:, 0] - p[: self.states])
                upper += [0.0] * self.states
            elif plant.clearance:
                rows.append(plant.clearance(x[:, k]))
                upper.append(np.inf)
        nlp = {"x": casadi.vertcat(*variables), "p": p, "f": cost, "g": casadi.vertcat(*rows)}
        return nlp, upper

    def shift(self, plan: Array) -> Array:
        """Move a plan, or its bounds' multipliers, one stage on. The last stage is repeated."""
        stage = self.states + self.controls
        return np.concatenate([plan[stage:], plan[-stage:]])

    def shift_rows(self, multipliers: Array) -> Array:
        """Move the rows' multipliers one stage on. The first gap's go to the initial state."""
        shifted, second = multipliers.copy(), 2 * self.states
        stage = self.states + (self.plant.clearance is not None)
        count = stage * (self.plant.intervals - 2)
        shifted[: self.states] = multipliers[second : second + self.states]
        shifted[self.states : second] = multipliers[: self.states]
        shifted[second : second + count] = multipliers[second + stage :][:count]
        return shifted
