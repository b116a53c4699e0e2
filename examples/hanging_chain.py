"""The shape of a hanging chain: 10,000 variables in plain NumPy, with no derivatives."""

import numpy as np

import fsqpfast

JOINTS = 5000
LINK = 2 / (JOINTS + 1)  # The chain is 2 m long, and its hooks are 1 m apart.


def mean_height(z: np.ndarray) -> float:
    return np.mean(z[1::2])


def slack(z: np.ndarray) -> np.ndarray:
    """No link may stretch."""
    joints = np.vstack([[0, 0], z.reshape(-1, 2), [1, 0]])
    return 1 - np.sum((np.diff(joints, axis=0) / LINK) ** 2, axis=1)


straight = np.c_[np.linspace(0, 1, JOINTS + 2)[1:-1], np.zeros(JOINTS)].ravel()
result = fsqpfast.minimize(
    mean_height, straight, constraints={"type": "ineq", "fun": slack}, options={"disp": True}
)
sag = -result.x[1::2].min()
print(f"The chain sags by {sag:.4f} m. A catenary of its length sags by 0.7964 m.")
