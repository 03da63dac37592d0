from mpi4py import MPI

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dolfinx_vbi import InputError, load_case
from dolfinx_vbi.track import (
    Alignment,
    Arc,
    Clothoid,
    Dip,
    GradientChange,
    RandomIrregularities,
    Straight,
    deck_irregularities,
    read_irregularities,
    read_spectrum,
)
from dolfinx_vbi.track.irregularities import Run, irregularity_curves
from support.cases import copy_demo, vbi

LINE = """
[alignment]
plan_start = -60
plan = [
    { kind = "straight", length = 20 },
    { kind = "clothoid", length = 150 },
    { kind = "arc", length = 100, radius = -3000, cant = -0.12 },
]
bank = "cant"
cant_about = "low rail"
gradient = 0.01
gradient_changes = [{ chainage = 150, gradient = -0.005, radius = 15000 }]

[track]
cant = [[-40, 0], [110, -0.15]]
irregularities = [
    "level.csv",
    { kind = "random", spectrum = "german-low", seed = 4, wavelengths = [3, 70] },
    { kind = "random", spectrum = "short.csv", fade_length = 5 },
    { kind = "dip", chainage = [20, 45], depth = 0.001, length = 1, shape = "joint" },
    { kind = "deck", settlement = [0, 0, 0.01, 0, 0, 0, 0], camber = 0.005 },
]
"""


def case_with_a_line(folder, old="", new=""):
    assert old in LINE
    (folder / "level.csv").write_text("chainage_m,level_mm\n0,1\n50,2\n")
    (folder / "short.csv").write_text("wavelength_m,gauge_m3\n1,1e-9\n3,1e-8\n")
    return copy_demo(folder, "[track]\n", LINE.replace(old, new, 1))


def test_the_case_file_gives_the_line_of_the_python_interface(tmp_path):
    crossing = load_case(case_with_a_line(tmp_path), comm=MPI.COMM_SELF).crossing
    line = Alignment(
        plan=[Straight(20), Clothoid(150), Arc(100, -3000, -0.12)],
        plan_start=-60,
        bank="cant",
        cant_about="low rail",
        gradient=0.01,
        gradient_changes=[GradientChange(150, -0.005, 15000)],
    )
    track, chainages = crossing.track, np.linspace(-100, 400, 41)
    line = line.shifted(*track.alignment.offset).canted([(-40, 0), (110, -0.15)])
    for found, expected in zip(
        track.alignment.frames(chainages), line.frames(chainages), strict=True
    ):
        assert_allclose(found, expected, atol=1e-12)
    parts = [
        read_irregularities(tmp_path / "level.csv"),
        RandomIrregularities("german-low", 4, wavelengths=(3, 70)),
        RandomIrregularities(read_spectrum(tmp_path / "short.csv"), fade_length=5),
        Dip([20, 45], 0.001, 1, shape="joint"),
        deck_irregularities(np.arange(7) * 50, np.eye(7)[2] / 100, 0.005, joints=[]),
    ]
    found, expected = (irregularity_curves(p, Run(0, 300)) for p in (track.irregularities, parts))
    assert_allclose(found.coefficients, expected.coefficients, atol=1e-15)


def test_check_describes_the_line(tmp_path, capsys):
    status, output, _ = vbi(capsys, "check", case_with_a_line(tmp_path))
    assert status == 0
    for fact in ("radius -3000 m", "cant up to 150 mm", "german-low spectrum, seed 4", "dip of 1"):
        assert fact in output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.12", "-120", r"alignment.plan\[3\].cant: .*in mm"),
        ("-0.12", "0.12", r"alignment.plan\[3\].cant: .*sign of the radius"),
        ("-3000", "-3", r"alignment.plan\[3\].radius: .*in km"),
        ('"clothoid"', '"spiral"', r"alignment.plan\[2\].kind: .*clothoid"),
        ('"clothoid"', '"straight"', "alignment.plan: .*cant ramp"),
        ('"cant"', "7", "alignment.bank: .*7 % is 0.07"),
        ("gradient = 0.01", "gradient = 10", "alignment.gradient: .*per mille"),
        ("-0.15]", "-150]", r"track.cant\[2\]\[2\]: .*in mm"),
        ("german-low", "german_low", r'irregularities\[2\].spectrum: .*Did you mean "german-low"'),
        ("short.csv", "none.csv", r"irregularities\[3\].spectrum: .*none.csv"),
        ("[3, 70]", "[3000, 70000]", r"irregularities\[2\].wavelengths: .*in metres"),
        ("depth = 0.001", "depth = 1", r"irregularities\[4\].depth: .*in mm"),
        ("camber = 0.005", "camber = 5", r"irregularities\[5\].camber: .*in mm"),
        ("0.01, 0, 0, 0, 0]", "0.01]", r"irregularities\[5\].settlement: .*7 supports"),
        ('kind = "random", spectrum = "g', 'spectrum = "g', r"irregularities\[2\].*kind"),
    ],
)
def test_slips_are_refused_at_their_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"line \d+.*{message}"):
        load_case(case_with_a_line(tmp_path, old, new), comm=MPI.COMM_SELF)


@pytest.mark.parametrize(
    ("part", "warning"),
    [
        ({"file": "far.csv"}, "far.csv: its chainages, 700 to 800 m"),
        ({"file": "far.csv", "fade_length": 600}, None),
        ({"kind": "dip", "chainage": -120, "depth": 0.01, "length": 2}, "Correct its chainage"),
        ({"kind": "dip", "chainage": -120, "depth": 0.01, "length": 280}, None),
    ],
)
def test_only_what_cannot_reach_the_run_is_said_to_have_no_effect(tmp_path, caplog, part, warning):
    (tmp_path / "far.csv").write_text("chainage_m,level_mm\n700,1\n800,2\n")
    load_case(copy_demo(tmp_path), {"track.irregularities": part, "train.start": -20})
    assert ("no effect" in caplog.text) == bool(warning)
    assert (warning or "") in caplog.text
