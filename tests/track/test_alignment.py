import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.special import fresnel

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.track import Alignment, Arc, Clothoid, GradientChange, Straight
from dolfinx_vbi.track.line import line_rates

TURNED = Rotation.from_rotvec([0.2, -0.1, 0.7]).as_matrix()
REVERSE_CURVE = [
    Straight(30.3),
    Clothoid(80.0),
    Arc(50.5, 400.0, 0.15),
    Clothoid(140.0),
    Arc(60.0, -300.0, -0.12),
]
HILL = [GradientChange(70.2, -0.015, 2000.0), GradientChange(200.0, 0.03, 1500.0)]


def winding(**changes):
    given = {"plan": REVERSE_CURVE, "plan_start": -50.0, "gradient": 0.02, "gradient_changes": HILL}
    return Alignment((5.0, -3.0, 2.0), TURNED, **given | changes)


def rail_heights(line, chainages):
    points, axes = line.frames(chainages)
    return points[:, 2] + 0.75 * axes[:, 2, 1], points[:, 2] - 0.75 * axes[:, 2, 1]


@pytest.mark.parametrize("radius", [150.0, -4000.0])
def test_a_clothoid_is_fresnels_and_its_arc_has_the_shifted_centre(radius):
    length = 123.4
    line = Alignment(plan=[Straight(20.25), Clothoid(length), Arc(10.0, radius)])
    along, unit = np.linspace(0, length, 57), np.sqrt(np.pi * abs(radius) * length)
    sine, cosine = fresnel(along / unit)
    expected = np.column_stack([20.25 + unit * cosine, np.sign(radius) * unit * sine, 0 * along])
    assert_allclose(line.frames(20.25 + along)[0], expected, atol=1e-8, rtol=0)
    turn = length / (2 * radius)
    centre = expected[-1] + radius * np.array([-np.sin(turn), np.cos(turn), 0])
    points, axes = line.frames(np.linspace(144, 900, 9))
    assert_allclose(points + radius * axes[:, :, 1], np.tile(centre, (9, 1)), atol=1e-8, rtol=0)


def test_a_loop_of_two_turns_closes():
    line = Alignment(plan=[Straight(0), Arc(400 * np.pi, 100.0), Straight(0)])
    along = np.linspace(0, 400 * np.pi, 5001)
    points, axes = line.frames(along)
    assert_allclose(axes[:, 0, 0] + 1j * axes[:, 1, 0], np.exp(1j * along / 100), atol=1e-10)
    assert_allclose(points[-1], 0, atol=1e-9)


def test_origin_and_axes_are_those_of_chainage_zero_wherever_the_plan_starts():
    points, axes = winding(gradient=0.0, gradient_changes=(), cant=0.0).frames(0.0)
    assert_allclose(points[0], (5, -3, 2), atol=1e-12)
    assert_allclose(axes[0], TURNED, atol=1e-12)


def test_a_vertical_curve_is_a_parabola_between_its_gradients():
    line = Alignment(gradient=0.02, gradient_changes=[GradientChange(100.0, -0.01, 5000.0)])
    s = np.linspace(-100, 400, 301)
    height = 0.02 * s - np.clip(s - 25, 0, 150) ** 2 / 1e4 - 0.03 * np.maximum(s - 175, 0)
    assert_allclose(line.frames(s)[0], np.column_stack([s, 0 * s, height]), atol=1e-11)


@pytest.mark.parametrize(
    "changes", [{}, {"bank": "cant"}, {"bank": [(0, 0), (90, 0.04)], "cant_about": "low rail"}]
)
def test_rates_are_the_derivatives_of_the_frames(changes):
    line, step = winding(**changes).shifted(2.5, 1.4), 1e-4
    chainages = np.random.default_rng(1).uniform(-150, 450, 300)
    (before, axes_before), (after, axes_after) = (line.frames(chainages + d) for d in (-step, step))
    axes = line.frames(chainages)[1]
    advance, turn = np.array([line_rates(line._line, s) for s in chainages]).swapaxes(0, 1)
    assert_allclose(advance, np.einsum("nij,ni->nj", axes, after - before) / 2 / step, atol=1e-8)
    turned = Rotation.from_matrix(axes_before.swapaxes(1, 2) @ axes_after).as_rotvec()
    assert_allclose(turn, turned / 2 / step, atol=1e-10)
    assert_allclose(axes.swapaxes(1, 2) @ axes, np.tile(np.eye(3), (300, 1, 1)), atol=1e-14)


def test_the_axes_point_along_the_line():
    line = winding()
    advance = [line_rates(line._line, s)[0] for s in np.linspace(-150, 450, 401)]
    assert_allclose(np.array(advance)[:, 1:], 0, atol=1e-8)


@pytest.mark.parametrize("cant_about", ["centre", "low rail"])
def test_a_rail_has_no_kink_and_no_sharper_bend_than_the_layout(cant_about):
    line = Alignment(plan=REVERSE_CURVE, cant_about=cant_about).shifted(2.5, 1.4)
    step = 0.01
    for height in rail_heights(line, np.arange(-20, 400, step)):
        # The sharpest corner is the change from one rail to the other in the reverse curve.
        assert np.abs(np.diff(height, 2)).max() / step**2 < 1.01 * (0.27 / 140) / 3


def test_each_track_is_canted_about_its_own_centre_or_its_low_rail():
    chainages, cants = [0.0, 70.3, 130.0, 500.0], np.array([0, 0.075, 0.15, -0.12])
    for side in (-2.5, 2.5):
        left, right = rail_heights(Alignment(plan=REVERSE_CURVE).shifted(side, 1.0), chainages)
        assert_allclose([right - left, right + left], [cants, [2] * 4], atol=1e-10)
        line = Alignment(plan=REVERSE_CURVE, cant_about="low rail").shifted(side, 1.0)
        left, right = rail_heights(line, chainages)
        assert_allclose([right - left, np.minimum(left, right)], [cants, [1] * 4], atol=1e-10)


def test_tracks_on_a_banked_deck_lie_in_its_plane_and_keep_their_own_cant():
    line = Alignment(radius=500.0, cant=0.15, bank="cant")
    outer = line.shifted(-2.0, 0.0).canted(0.12)
    left, right = rail_heights(outer, [77.0])
    assert [right - left, (right + left) / 2] == pytest.approx([0.12, 0.2])
    assert outer.deck_axis().frames(77.0)[1] == pytest.approx(line.frames(77.0)[1])
    level = Alignment(radius=500.0, cant=0.15).deck_axis()
    assert level.frames(77.0)[1][0, :, 2] == pytest.approx([0, 0, 1])


@pytest.mark.parametrize("line", [winding(bank=0.03), Alignment(radius=-400.0, gradient=0.04)])
def test_points_project_to_their_chainage_within_and_beyond_the_plan(line):
    chainages = np.linspace(-500, 900, 141)
    points, axes = line.shifted(2.0, 1.0).frames(chainages)
    assert_allclose(line.project(points + axes @ [0, -9.0, -40.0]), chainages, atol=1e-7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Arc(10, -500, 0.1), "lowers the outer rail.*sign of the radius"),
        (lambda: Alignment(radius=-500, cant=0.1), "lowers the outer rail"),
        (lambda: Alignment(plan=REVERSE_CURVE, cant=0.1), "lowers the outer rail"),
        (lambda: Arc(10, 3.2), "radius is 3.2 m"),
        (lambda: Clothoid(0), "length"),
        (lambda: Alignment(plan=[Arc(10, 500, 150)]), "in mm"),
        (lambda: Alignment(plan=[Straight(9), Arc(9, 500, 0.1)]), "ramp between.* 1 and 2"),
        (lambda: Alignment(plan=[Clothoid(9), Clothoid(9)]), "clothoids 1 and 2"),
        (lambda: Alignment(plan=[Straight(9), Clothoid(9)]), "both sides of the clothoid 2"),
        (lambda: Alignment(plan=[Clothoid(1), Arc(9, 500, 0.1)]), "ramp steeper"),
        (lambda: Alignment(plan=[100.0]), "Straight, Arc and Clothoid"),
        (lambda: Alignment(plan=[Straight(4e5), Arc(9, 500)]), "in metres"),
        (lambda: Alignment(radius=500, plan=REVERSE_CURVE), "beside a plan"),
        (lambda: Alignment(plan=REVERSE_CURVE).shifted(-301, 0), "too small"),
        (lambda: Alignment(cant=[(5, 0), (5, 0.1)]), "ascending"),
        (lambda: Alignment(cant=[0, 0.1]), "rows of chainage and cant"),
        (lambda: Alignment(bank="level"), "rows of chainage and bank"),
        (lambda: Alignment(bank=7), "7 % is 0.07"),
        (lambda: Alignment(cant_about="rail"), "low rail"),
        (lambda: Alignment(gradient=25), "per mille"),
        (lambda: GradientChange(0, 0.01, -5000), "crest and a sag"),
        (lambda: Alignment(gradient_changes=HILL[::-1]), "Move them apart"),
    ],
)
def test_inconsistent_alignments_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
