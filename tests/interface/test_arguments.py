"""A wrong type or shape in any public call gets an `InputError` that names the argument."""

import inspect
import pickle
import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

import dolfinx_vbi as vbi
from dolfinx_vbi._arguments import IN_EACH_STEP
from dolfinx_vbi._arguments.annotations import misfit
from dolfinx_vbi._arguments.calls import parameters_of
from support.ranks import run_python
from tools.surface import members, parameters, public_modules


class Junk:
    """Fits no annotation but `object`."""


class StandIn:
    """Has all attributes of another object, but not its class."""

    def __init__(self, other):
        self._other = other

    def __getattr__(self, name):
        return getattr(self._other, name)


def public_calls():
    """Each public function, constructor and method that has arguments, with its class."""
    found = {}
    for module in public_modules().values():
        for thing in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(thing):
                found[thing] = None
            elif inspect.isclass(thing) and not getattr(thing, "_is_protocol", False):
                names = [
                    n for n, m in members(thing).items() if n not in IN_EACH_STEP and parameters(m)
                ]
                names += ["__new__" if hasattr(thing, "_fields") else "__init__"] * bool(
                    parameters(thing)
                )
                for name in names:
                    home = next(base for base in thing.__mro__ if name in vars(base))
                    found[getattr(vars(home)[name], "__func__", vars(home)[name])] = home
    return found


def test_every_argument_of_every_public_call_is_checked():
    calls, count = public_calls(), 0
    for call, kind in calls.items():
        signature, annotations = parameters_of(inspect.unwrap(call), kind)
        for name, parameter in list(signature.parameters.items()):
            is_own = name in ("self", "cls") or name[0] == "_"
            if is_own or parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
                continue
            assert hasattr(call, "_is_checked"), f"{call}: end its part with check_calls"
            found = misfit(Junk(), annotations[name], name, strict=False)
            assert found and "anything." not in found.remedy[:14], (call, name)
            if parameter.default is not parameter.empty and repr(parameter.default) != "<factory>":
                assert not misfit(parameter.default, annotations[name], name, False), (call, name)
            count += 1
    assert len(calls) > 150 and count > 700


@pytest.fixture(scope="module")
def names():
    names = {name: getattr(m, name) for m in public_modules().values() for name in m.__all__}
    names |= {"np": np, "vbi": vbi, "replace": replace, "comm": MPI.COMM_SELF}
    names |= {"MPI": MPI, "Path": Path, "sparse": sparse, "StandIn": StandIn, "Decimal": Decimal}
    exec(
        "girder = Girder(Section(8, 6, 70, 12), Material(35e9, 0.2, 2500), width=12)\n"
        "bridge = viaduct(comm, Alignment(), [30], girder, element_length=10)\n"
        "other = viaduct(comm, Alignment(), [30], girder, element_length=15).weight((0, 0, 1))\n"
        "crossing = Crossing(bridge, Track(), paper_coach(), 50)",
        names,
    )
    return names


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            "bridge.decks(Track())",
            "Viaduct.decks: track is a Track. Give an Alignment, such as its .alignment.",
        ),
        ("bridge.track_motion(Track(), 0, [15.0])", "track is a Track"),
        ("bridge.probe('pier')", "member is 'pier'. Give a list of entries (each a text)."),
        (
            "replace(crossing, forces=[lambda t: 0])",
            "Crossing: forces[0] is a function. Give a BodyForce.",
        ),
        ("Suspension((1e7, 2e5, 3e5), (6e5, 3e4, lambda v: v), 1.2)", "damping[2] is a function"),
        (
            "Crossing(bridge, Track(), None, 10)",
            "vehicle is None. Give a Vehicle or a MovingForces.",
        ),
        ("Crossing(bridge, Track(), paper_coach, 10)", "call it, as in paper_coach(...)"),
        ("Crossing(girder, Track, paper_coach(), 10)", "structure is a Girder. Give a Structure."),
        ("Crossing(bridge, Track(), paper_coach(), '50')", "speed is '50'"),
        (
            "vbi.simulate(Case(crossing))",
            "simulate: crossing is a Case. Give a Crossing, such as its .crossing.",
        ),
        ("vbi.simulate(crossing, 0.001)", "stepping is 0.001. Give a Stepping."),
        ("vbi.simulate(crossing, callback=[])", "callback is []. Give a function or None."),
        ("vbi.simulate(crossing, probes={'mid': 15.0})", "probes['mid'] is 15.0. Give a Probe."),
        ("vbi.load_results(None)", "folder is None. Give a text or a path."),
        (
            "viaduct(Alignment(), comm, [30], girder)",
            "comm is an Alignment. Give an MPI Intracomm.",
        ),
        ("viaduct(comm, Alignment(), 30, girder)", "spans is 30. Give a list"),
        ("natural_modes(bridge, 2.5)", "count is 2.5. Give a whole number."),
        ("natural_modes(bridge, 2.0)", "count is 2.0. Give a whole number."),
        ("paper_coach(body_mass='heavy')", "body_mass is 'heavy'. Give a number."),
        ("read_table('table.csv', ['time'])", "columns[0] is 'time'. Give a Column."),
        ("Body('body', np.ones(2), (1, 1, 1), (0, 0, 0))", "mass is an array of shape (2,)"),
        ("Alignment().project(15.0)", "points is of shape ()"),
        ("replace(crossing, deck_points=np.ones((2, 2)))", "deck_points[0] is [1.0, 1.0]"),
        ("Body('body', 1.0, (1, 1, 1), (0, 0))", "position is (0, 0)"),
        ("MovingForces([[0, 1], [2]], 1e5)", "positions is a list of 2"),
        (
            "Alignment().project([1.0, 2.0])",
            "points is of shape (2,). Give numbers of shape (n, 3).",
        ),
        ("bridge.function(np.zeros(3))", "vector is an array of shape (3,). Give a PETSc Vec."),
        ("bridge.function(other)", "vector is a vector of"),
        ("bridge.probe_at(15.0)(other)", "Probe: displacement is a vector of"),
        ("static_displacement(bridge, other)", "load is a vector of"),
    ],
)
def test_a_natural_slip_is_named_with_its_remedy(names, call, message):
    with pytest.raises(vbi.InputError, match=re.escape(message)):
        eval(call, names)


@pytest.mark.parametrize(
    "call",
    [
        "Body('body', np.float32(1), np.ones(3), [0, 0, np.int64(1)])",
        "Stepping(step=np.array(1e-3), max_cuts=np.int32(3), linearise=0)",
        "replace(crossing, deck_points=np.arange(3), gravity=np.array([0, 0, -9.81]))",
        "replace(crossing, deck_points=range(3), forces=[])",
        "replace(crossing, reverse=None, wind=False)",
        "Stepping(petsc_options={'ksp_monitor': None})",
        "Case(crossing, title=Path('a'), probes=None, source=None)",
        "MovingForces([0], 1e5, name=None)",
        "Bearing(fixed={'ux': True})",
        "Material(Decimal('35e9'), 0.2, 2500)",
        "SweepResults('folder', {}, '')",
        "RigidGround(MPI.Comm(comm))",
        "replace(probe := bridge.probe_at(15.0), operator=sparse.csr_matrix(probe.operator))",
        "replace(girder, material=StandIn(girder.material))",
        "Frame(comm, {0: (0, 0, 0), (1, 'top'): (9, 0, 0)}, [Member(0, (1, 'top'), girder.section, "
        "girder.material)], [Support(0, MONOLITHIC)]).joint_load({(1, 'top'): [0, 0, 1, 0, 0, 0]})",
    ],
)
def test_what_worked_still_works(names, call):
    eval(call, names)


def test_none_stands_for_what_is_empty_by_default(names):
    crossing = replace(names["crossing"], forces=None, other_trains=None, wind=False)
    assert (crossing.forces, crossing.other_trains, crossing.wind) == ((), (), None)
    assert vbi.Stepping(petsc_options=None).petsc_options == {}
    assert vbi.Case(crossing, title=None).title == ""


def test_an_error_in_a_users_code_is_not_blamed_on_an_argument(names):
    # The tuple fits only the lenient check, and so would be the suspect.
    with pytest.raises(ZeroDivisionError):
        vbi.simulate(names["crossing"], callback=lambda state: 1 / 0, title=("a", 1))


def test_a_limit_of_none_leaves_a_value_reported(names, tmp_path):
    free = ["offload", "nadal", "deck_acceleration", "vertical_end_rotation", "car_body_vertical"]
    others = dict.fromkeys(["lateral_frequency_hz", "mean_comfort", "sperling"])
    crossing = replace(names["crossing"], start=5.0, duration=0.02)
    results = vbi.simulate(crossing, limits=vbi.Limits(**dict.fromkeys(free), **others))
    for name in (*free, "lateral_frequency"):
        assert results.verdicts[name]["limit"] is None and results.verdicts[name]["value"] >= 0
    results.dataset.to_netcdf(tmp_path / "results.nc")


@pytest.mark.verify
def test_the_check_loads_no_dolfinx_for_a_sweeps_driver():
    program = (
        "import sys, pytest, dolfinx_vbi as vbi\n"
        "with pytest.raises(vbi.InputError, match='workers is'):\n"
        "    vbi.run_sweep('case.toml', 'results', workers='all')\n"
        "vbi.run_design, vbi.run_fragility\n"
        "assert not {'dolfinx', 'numba'} & sys.modules.keys()"
    )
    assert (finished := run_python(1, "-c", program)).returncode == 0, finished.stderr


def test_checked_calls_keep_their_names_and_signatures():
    assert pickle.loads(pickle.dumps(vbi.simulate)) is vbi.simulate
    assert next(iter(inspect.signature(vbi.Crossing).parameters)) == "structure"
    with pytest.raises(TypeError, match="unexpected keyword argument 'dt'"):
        vbi.Stepping(dt=1e-3)
