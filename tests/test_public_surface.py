import pytest

from tools.api import PAGE, recorded_surface, reference
from tools.surface import breaks, current_surface


@pytest.fixture(scope="module")
def surface():
    return current_surface()


def test_nothing_public_has_gone_or_changed_incompatibly(surface):
    assert not breaks(recorded_surface(), surface)


def test_the_record_and_the_reference_are_current(surface):
    is_current = recorded_surface() == surface and PAGE.read_text() == reference()
    assert is_current, "run: make api"


def test_the_surface_holds_names_methods_flags_and_keys(surface):
    assert surface["dolfinx_vbi.contact.creep_forces"][:3] == ["a", "b", "normal_force"]
    assert "dolfinx_vbi.Results.save" in surface
    assert {"CASE", "--output", "-o", "--set=None"} <= set(surface["vbi run"])
    assert "height=" in surface["[structure.piers]"] and "body_mass=" in surface["[vehicles.NAME]"]


@pytest.mark.parametrize(
    ("before", "after", "is_broken"),
    [
        ("a b=1", "a b=1 c=2", False),
        ("a b", "a b=1", False),
        ("a * b=1", "a c=2 * d=3 b=1", False),
        ("a * b=1", "a b=1", False),
        ("a", "a **rest", False),
        ("CASE --set=None", "CASE --resume=False --set=None", False),
        ("a b=1", "a", True),
        ("a b=1", "a b", True),
        ("a b=1", "a b=2", True),
        ("a b=1", "a c=2 b=1", True),
        ("a b=1", "a * b=1", True),
        ("a", "x", True),
        ("a", "a * b", True),
        ("a **rest", "a", True),
        ("CASE --set=None", "CASE", True),
        ("CASE", "CASE --output", True),
    ],
)
def test_a_change_breaks_if_an_old_call_would_fail_or_differ(before, after, is_broken):
    assert bool(breaks({"f": before.split()}, {"f": after.split()})) == is_broken


def test_a_name_may_come_but_not_go():
    assert breaks({"old": []}, {"new": []}) == ["old is gone"]
