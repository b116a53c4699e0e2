"""A low-pass FIR filter by `minimax`: as Remez designs it, and with a limit that Remez cannot take.

The second design's step response may overshoot by 3% at most.
Run it with the path of a picture to write.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal
from scipy.optimize import LinearConstraint

import fsqpfast

HALF, PASS, STOP = 20, 0.1, 0.15  # there are 2 HALF + 1 taps; band edges in cycles a sample

grid = np.r_[np.linspace(0, PASS, 1000), np.linspace(STOP, 0.5, 3500)]
wanted = 1.0 * (grid <= PASS)
mirror = np.eye(HALF + 1)[abs(np.arange(-HALF, HALF + 1))]  # from the free taps to all of them
response = np.cos(2 * np.pi * np.outer(grid, np.arange(-HALF, HALF + 1))) @ mirror


def design(*constraints: LinearConstraint) -> np.ndarray:
    result = fsqpfast.minimax(
        lambda half: response @ half - wanted,
        np.zeros(HALF + 1),
        jac=lambda half: response,
        absolute=True,
        constraints=constraints,
    )
    assert result.success, result.message
    return mirror @ result.x


filters = {
    "remez": signal.remez(2 * HALF + 1, [0, PASS, STOP, 0.5], [1, 0]),
    "minimax": design(),
    "minimax, overshoot limited": design(LinearConstraint(mirror.cumsum(axis=0), -0.03, 1.03)),
}
errors = {name: abs(response @ taps[HALF:] - wanted).max() for name, taps in filters.items()}

figure, (gain, step) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for (name, taps), style in zip(filters.items(), ("-", "--", "-"), strict=True):
    print(f"{name}: largest error {errors[name]:.6f}, overshoot {taps.cumsum().max() - 1:.1%}")
    frequency, values = signal.freqz(taps, worN=2000, fs=1)
    gain.plot(frequency, 20 * np.log10(abs(values)), style, label=name)
    step.plot(taps.cumsum(), style)
gain.set(xlabel="cycles a sample", ylabel="dB", ylim=(-70, 5), title="Gain")
step.set(xlabel="sample", title="Step response")
gain.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "fir_filter.png")
