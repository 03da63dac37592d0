import math

import pytest

from dolfinx_vbi import InputError, load_case
from dolfinx_vbi.structure import find_equilibrium
from support.nonlinear import cantilever
from support.ranks import ROOT


def test_a_nonlinear_frame_gives_no_elastic_section_forces():
    frame = cantilever((12.0, 0, 0), elements=2)
    (member,) = frame.members
    with pytest.raises(InputError, match=r"linear structures only.*gauges"):
        frame.probe((member.start, member.end))


@pytest.mark.parametrize("linearise", [False, True])
def test_a_case_names_the_probe_that_it_cannot_record(linearise):
    overrides = {"output.probes.middle.chainage": 20, "stepping.linearise": linearise}
    with pytest.raises(InputError, match=r"output\.probes\.middle.*linear structures only"):
        load_case(ROOT / "demos" / "yielding_piers" / "case.toml", overrides)


def test_statics_refuse_what_is_no_load_or_no_number_of_increments():
    frame = cantilever((12.0, 0, 0), elements=2)
    with pytest.raises(InputError, match="finite"):
        frame.joint_load({"tip": (0, 0, math.nan, 0, 0, 0)})
    for increments in (0, -1):
        with pytest.raises(InputError, match="at least one"):
            find_equilibrium(frame, *frame.mass.createVecs(), increments)
