import numpy as np
import pytest

from dolfinx_vbi.track.path import linear_path, path_weights, smooth_path

UNEVEN = np.concatenate([np.linspace(0, 10, 21), np.linspace(10, 30, 11)[1:]])


def follow(sampling, shapes, chainages):
    """Value and slope of the path, where each deck moves by its function in `shapes`."""
    values = [shape(x) for shape, x in zip(shapes, sampling.samples, strict=True)]
    controls = sampling.weights @ np.concatenate(values)
    found = [path_weights(sampling.path, x) for x in chainages]
    return np.transpose([np.array(rest) @ controls[first : first + 4] for first, *rest in found])


def test_cubics_are_reproduced_on_an_uneven_mesh():
    cubic = np.polynomial.Polynomial([0.3, -1.0, 0.2, 0.01])
    x = np.linspace(5, 24, 200)
    value, slope = follow(smooth_path([UNEVEN], 2.0), [cubic], x)
    assert value == pytest.approx(cubic(x), abs=1e-11)
    assert slope == pytest.approx(cubic.deriv()(x), abs=1e-11)


@pytest.mark.parametrize("length", [0.1, 2.0, 5.0])
def test_a_kink_is_rounded_over_its_length_and_no_further(length):
    x = np.linspace(-8, 8, 3201)
    value, slope = follow(smooth_path([UNEVEN], length), [lambda s: s], x)
    outside = np.abs(x) >= length / 2
    assert value[outside] == pytest.approx(np.maximum(x, 0)[outside], abs=1e-12)
    assert np.diff(slope).min() > -1e-12
    assert np.diff(slope).max() / np.diff(x)[0] == pytest.approx(2 / length, rel=0.06)


@pytest.mark.parametrize("gap", [0.0, 0.3, 3.5, 40.0])
def test_the_path_is_smooth_across_steps_and_gaps_and_rests_on_the_ground(gap):
    decks = [UNEVEN, UNEVEN + 30 + gap]
    x = np.arange(-10, 70 + gap, 0.005)
    value, slope = follow(smooth_path(decks, 2.0), [np.ones_like, lambda s: 2 + 0 * s], x)
    assert np.gradient(value, x) == pytest.approx(slope, abs=1e-4)
    assert np.interp([-3, 15, 45 + gap, 63 + gap], x, value) == pytest.approx([0, 1, 2, 0])
    assert np.abs(value[(x > 33) & (x < 27 + gap)]).max(initial=0) == 0


def test_the_linear_path_is_the_polygon_through_the_nodes():
    decks = [UNEVEN, UNEVEN + 30]
    x = np.linspace(-9.99, 69.99, 777)
    value, _ = follow(linear_path(decks), [np.cos, np.sin], x)
    first = np.interp(x, decks[0], np.cos(decks[0]), 0, 0)
    assert value == pytest.approx(first + np.interp(x, decks[1], np.sin(decks[1]), 0, 0))
