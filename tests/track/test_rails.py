import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.track import (
    Alignment,
    Friction,
    Irregularities,
    Track,
    read_friction,
    read_irregularities,
)
from dolfinx_vbi.track.irregularities import irregularity_curves, rail_deviation
from dolfinx_vbi.track.line import nearest_chainage
from dolfinx_vbi.track.nodes import rail_node, track_arrays
from dolfinx_vbi.track.path import smooth_path

TURNED = Rotation.from_rotvec([0.2, -0.1, 0.7]).as_matrix()


@pytest.mark.parametrize("radius", [np.inf, 300.0, -300.0])
def test_points_of_a_cross_section_project_to_its_chainage(radius):
    line = Alignment((5.0, -3.0, 2.0), TURNED, radius).shifted(2.5, 1.0)
    chainages = np.array([-40.0, 0.0, 123.0])
    points, axes = line.frames(chainages)
    points += axes @ [0.0, 0.7, 0.4]
    assert line.project(points) == pytest.approx(chainages, abs=1e-9)
    nearest = nearest_chainage(line._line, tuple(points[2] - line.origin), 122.9)
    assert nearest == pytest.approx(123.0, abs=1e-6)


def test_an_arc_keeps_its_distance_from_its_centre():
    points, axes = Alignment(radius=200.0).shifted(2.0, 0.0).frames(np.linspace(0, 500, 9))
    assert points + 198 * axes[:, :, 1] == pytest.approx(np.tile([0, 200, 0], (9, 1)), abs=1e-10)


@pytest.mark.parametrize("side", [0, 1])
def test_a_rail_points_along_its_deformed_and_irregular_line(side):
    x = np.linspace(0, 40, 401)
    waves = [0.01 * np.sin(x / n) for n in range(1, 7)]
    alignment = Alignment(axes=TURNED, radius=150.0).shifted(2.0, 1.0)
    track = Track(alignment, irregularities=Irregularities(x, *waves))
    arrays = track_arrays(track, smooth_path([], 2.0).path, False)
    amplitudes = np.array([0.02, 0.3, -0.2, 0.2, -0.1, 0.15])

    def rail(s):
        motion, slope = amplitudes * np.sin(s / 9), amplitudes * np.cos(s / 9) / 9
        position, axes = rail_node(arrays, side, s, motion, slope)
        (centre,), (design,) = alignment.frames(s)
        node_axes = Rotation.from_rotvec(motion[3:]).as_matrix() @ design
        return centre + motion[:3] + node_axes @ position, node_axes @ axes, np.array(axes)

    chord = rail(17.0001)[0] - rail(16.9999)[0]
    _, axes, local = rail(17.0)
    assert axes[:, 0] == pytest.approx(chord / np.linalg.norm(chord), abs=1e-8)
    assert np.arctan2(*local[2, 1:]) == pytest.approx(0.01 * np.sin(17 / (3 + 3 * side)))


def test_irregularities_fade_out_beyond_their_table():
    curves = irregularity_curves(Irregularities([0, 1, 2], z_right=0.004, fade_length=10))
    levels = [rail_deviation(curves, 1, s)[0][2] for s in (-50.0, -5.0, 1.5, 7.0, 12.0, 99.0)]
    assert levels == pytest.approx([0, 0.002, 0.004, 0.002, 0, 0])
    assert rail_deviation(curves, 0, 1.5) == ((0, 0, 0), (0, 0, 0), 0)


@pytest.mark.parametrize("wavelength", [0.1, 3.0, 50.0])
def test_a_table_that_ends_on_a_slope_fades_smoothly_and_without_a_hump(wavelength):
    x = np.linspace(0, 4 * wavelength, 161)
    wave = 1e-4 * np.sin(2 * np.pi * x / wavelength)
    curves = irregularity_curves(Irregularities(x, z_left=wave, y_left=1e-3 + 0.1 * wave))
    beyond = np.geomspace(1e-4, 25, 300)
    shifts = np.array([rail_deviation(curves, 0, s)[0] for s in (*-beyond, *(x[-1] + beyond))])
    assert np.abs(shifts[:, 2]).max() < 0.6e-4 and np.abs(shifts[:, 1]).max() < 1.6e-3
    for end in curves.breaks:
        before, after = (np.hstack(rail_deviation(curves, 0, end + d)) for d in (-1e-9, 1e-9))
        assert before == pytest.approx(after, abs=1e-8)


def test_tables_are_read_in_their_units(tmp_path):
    file = tmp_path / "track.csv"
    file.write_text("chainage_km,z_left_mm,roll_right_mrad\n0,1,2\n0.001,3,4\n")
    table = read_irregularities(file)
    assert np.hstack([table.chainage, table.z_left, table.roll_right, table.y_left]) == (
        pytest.approx([0, 1, 1e-3, 3e-3, 2e-3, 4e-3, 0])
    )
    file.write_text("chainage_m,left,right\n0,0.1,0.2\n5,0.3,0.4\n")
    assert read_friction(file).right == pytest.approx([0.2, 0.4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chainage_m,z_left_m\n0,1.2\n1,-2.5\n", r"track\.csv.*z_left reaches 2\.5 m.*mm"),
        ("chainage_m\n0\n1\n", r"track\.csv.*z_left_mm"),
    ],
)
def test_implausible_irregularities_are_refused(tmp_path, text, message):
    (tmp_path / "track.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_irregularities(tmp_path / "track.csv")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Alignment(axes=2 * np.eye(3)), "rotation matrix"),
        (lambda: Alignment(radius=0.0), "radius"),
        (lambda: Irregularities([0, 2, 1]), "ascending"),
        (lambda: Irregularities([0, 1, 2], z_left=[0, 0]), "z_left"),
        (lambda: Friction(0.3, -0.1), "between 0 and 1"),
        (lambda: Track(friction=30), "between 0 and 1"),
        (lambda: Track(kink_length=0), "kink_length"),
        (lambda: Track(interpolation="cubic"), "smooth"),
    ],
)
def test_bad_tracks_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
