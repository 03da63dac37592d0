"""A user's own creep law, from a function."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dolfinx_vbi import InputError
from dolfinx_vbi.contact import ContactLaw, creep_forces
from dolfinx_vbi.contact.creep.forces import creep_force
from support.contact.tangents import check_tangent
from support.contact.wheel import Wheel
from support.crossings import largest_difference, run, windy_crossing


def saturating(a, b, normal_force, shear_modulus, poisson, friction, xi, eta, phi):
    """A cubic saturation of a linear law with spin, after Shen, Hedrick and Elkins."""
    stiffness, limit = shear_modulus * a * b, friction * normal_force
    fx, fy = -4.3 * stiffness * xi, -stiffness * (3.7 * eta + 1.5 * a * phi)
    size = math.hypot(fx, fy) / limit
    share = 1 - size / 3 + size**2 / 27 if size < 3 else 1 / size
    return share * fx, share * fy, 0.0


@pytest.fixture(scope="module")
def law():
    return ContactLaw(creep=saturating)


def test_the_table_gives_the_function(law):
    random, errors = np.random.default_rng(1), []
    for _ in range(500):
        patch = *random.uniform(0.002, 0.012, 2), random.uniform(2e4, 2e5)
        creepages = 10 ** random.uniform(-5, -1.5) * random.normal(size=3) * (1, 1, 100)
        found = creep_force(law._creep_table, *patch, 82e9, 0.25, *creepages)
        expected = saturating(*patch, 82e9, 0.28, 0.25, *creepages)
        errors.append(math.dist(found[:2], expected[:2]) / (0.25 * patch[2]))
        assert np.dot(found, creepages) <= 1e-9
    assert np.quantile(errors, 0.95) < 0.001 and max(errors) < 0.05


def test_its_tangent_is_the_derivative(law):
    wheel, random = Wheel(law=law), np.random.default_rng(0)
    for shift in np.linspace(-0.002, 0.009, 12):
        check_tangent(wheel, wheel.pose(shift, 7e-5, 0.005), random)


@pytest.mark.verify
def test_the_built_in_law_as_a_function_gives_the_same_run():
    crossing = windy_crossing(duration=0.4)
    own = replace(crossing, contact=ContactLaw(creep=creep_forces))
    assert largest_difference(run(crossing), run(own)) < 1e-5


def changed(change):
    return lambda *arguments: change(*saturating(*arguments))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda xi, eta: (0, 0, 0), "fails at a = .* must take the numbers a, b, normal_force"),
        (changed(lambda fx, fy, mz: (fx, fy)), r"return \(Fx, Fy, Mz\)"),
        (changed(lambda fx, fy, mz: (-fx, fy, mz)), "does not oppose"),
        (changed(lambda fx, fy, mz: (fx, fy, math.nan)), "not finite at a = "),
        pytest.param(
            changed(lambda fx, fy, mz: (1.2 * fx, 1.2 * fy, mz)),
            "differs from its table by 0.2",
            marks=pytest.mark.verify,
        ),
        pytest.param(
            lambda a, b, load, *rest: saturating(a, b, min(load, 8e4), *rest),
            "differs from its table",
            marks=pytest.mark.verify,
        ),
    ],
)
def test_what_a_table_cannot_hold_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        Wheel(law=ContactLaw(creep=function))
