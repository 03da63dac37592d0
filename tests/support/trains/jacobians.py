"""A train's Jacobian against finite differences."""

import numpy as np

from dolfinx_vbi.multibody.residual import evaluate


def dense(pattern, blocks):
    present = (pattern.slot >= 0)[..., None, None]
    size = 6 * len(pattern.slot)
    return (present * blocks[pattern.slot]).transpose(0, 2, 1, 3).reshape(size, size)


def jacobian_error(system, newmark, step):
    """The worst error of a 3 x 3 block, as a fraction of that block, unless it is near zero."""
    (vehicle,) = system.vehicles
    trial = vehicle.trial

    def residual(with_jacobian=False):
        evaluate(vehicle.mechanism, vehicle.state, trial, newmark, with_jacobian)
        return trial.equations.residual.ravel().copy()

    residual(with_jacobian=True)
    analytic = dense(vehicle.mechanism.pattern, trial.equations.jacobian)
    numeric, unknowns = np.zeros_like(analytic), trial.correction.reshape(-1)
    for j, value in enumerate(unknowns.copy()):
        for sign in (1, -1):
            unknowns[j] = value + sign * step
            numeric[:, j] += sign * residual() / (2 * step)
        unknowns[j] = value
    count = len(analytic) // 3
    error, size = (
        np.abs(matrix).reshape(count, 3, count, 3).max(axis=(1, 3))
        for matrix in (analytic - numeric, numeric)
    )
    return (error / (size + 1e-4 * np.sqrt(np.outer(*[np.diag(size)] * 2)) + 1)).max()
