"""The coefficient of friction in one patch, by its contact angle and its slip speed."""

import math
from typing import NamedTuple

from dolfinx_vbi._jit.kernels import inline_kernel
from dolfinx_vbi.contact.patch import Sliding
from dolfinx_vbi.contact.wheel_rail import ContactLaw


class FrictionLaw(NamedTuple):
    """The numbers of a `FrictionDecay` and a `FlangeFriction`. The defaults stand for neither."""

    ratio: float = 1.0
    rate: float = 0.0
    on_flange: float = 0.0
    last_of_tread: float = math.inf
    first_of_flange: float = math.inf


class PatchFriction(NamedTuple):
    """A patch's coefficient of friction, and the derivatives of its logarithm."""

    coefficient: float
    by_angle: float
    by_longitudinal: float
    by_lateral: float
    by_reference_speed: float


def friction_law(law: ContactLaw) -> FrictionLaw:
    """The friction of a contact law, as the kernels read it."""
    numbers = FrictionLaw()
    if decay := law.friction_decay:
        numbers = numbers._replace(ratio=decay.ratio, rate=decay.rate)
    if flange := law.flange_friction:
        numbers = FrictionLaw(*numbers[:2], flange.coefficient, *flange.angles)
    return FrictionLaw(*map(float, numbers))


@inline_kernel
def friction_in(law: FrictionLaw, on_tread: float, angle: float, sliding: Sliding) -> PatchFriction:
    """The friction at a contact `angle`, rad, on a rail whose coefficient is `on_tread`."""
    coefficient, by_angle = on_tread, 0.0
    if angle > law.last_of_tread:
        width, rise = law.first_of_flange - law.last_of_tread, law.on_flange - on_tread
        part = (angle - law.last_of_tread) / width
        if part >= 1.0:
            coefficient = law.on_flange
        else:
            coefficient += rise * part**2 * (3.0 - 2.0 * part)
            if coefficient > 0.0:
                by_angle = 6.0 * rise * part * (1.0 - part) / (width * coefficient)
    if law.rate == 0.0:
        return PatchFriction(coefficient, by_angle, 0.0, 0.0, 0.0)
    xi, eta, _ = sliding.creepage
    size, speed = math.sqrt(xi * xi + eta * eta), sliding.reference_speed
    fading = (1.0 - law.ratio) * math.exp(-law.rate * size * speed)
    by_slip = -law.rate * fading / (fading + law.ratio)
    # The law has a cusp at zero slip, where the mean of its slopes is zero.
    by_creepage = by_slip * speed / size if size > 0.0 else 0.0
    return PatchFriction(
        coefficient * (fading + law.ratio),
        by_angle,
        by_creepage * xi,
        by_creepage * eta,
        by_slip * size,
    )


@inline_kernel
def friction_change(friction: PatchFriction, angle: float, sliding: Sliding) -> float:
    """The relative change of the coefficient, from the changes of the angle and of the sliding."""
    return (
        friction.by_angle * angle
        + friction.by_longitudinal * sliding.creepage[0]
        + friction.by_lateral * sliding.creepage[1]
        + friction.by_reference_speed * sliding.reference_speed
    )
