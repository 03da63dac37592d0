"""The loading of a case file into its model, or into a part of the model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._storage.fingerprint import Fingerprint
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.model import Case, Origin
from dolfinx_vbi.case.reuse import Kept
from dolfinx_vbi.case.tables.case import STUDY_KEYS, case_tables
from dolfinx_vbi.case.tables.consist import named_vehicle
from dolfinx_vbi.case.tables.structure.refined import built_bridge, finer_bridge
from dolfinx_vbi.contact.model import build_contact
from dolfinx_vbi.contact.wheel_rail import ContactLaw
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.structure import Structure, linearised
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle import Vehicle


class Rolling(NamedTuple):
    """A vehicle on its rails: the arguments of `LinearVehicle`."""

    vehicle: Vehicle
    track: Track
    contact: ContactLaw
    gravity: float


@phase("building the model")
def load_case(
    path: str | Path,
    overrides: Mapping[str, object] | None = None,
    *,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Case:
    """Read a case file and build its model. Collective: every rank reads the files.

    Args:
        path: The TOML file. The paths in it start at its folder.
        overrides: Values that replace the file's, such as `{"train.speed_kmh": 250,
            "structure.piers[3].height": 50}`. Lists count from one, and None removes a key.
        comm: The communicator over which the structure is distributed.

    Raises:
        InputError: With the file, the line, the key and the remedy.
    """
    document = Document(path, overrides or {})
    with document.explaining():
        tables = case_tables(document)
        case = tables.build(comm, document.path.parent)
    values = {key: value for key, value in document.data.items() if key not in STUDY_KEYS}
    fingerprint = Fingerprint(values, document.path.parent).now()
    bridge, folder = bare(case.crossing.structure), document.path.parent.absolute()
    origin = Origin(
        bridge,
        partial(built_bridge, document, tables, folder, comm),
        partial(finer_bridge, document, tables, folder, bridge),
    )
    return replace(case, source=document.data, _fingerprint=fingerprint, _origin=origin)


@phase("building the model")
def load_structure(
    path: str | Path, overrides: Mapping[str, object], comm: MPI.Intracomm
) -> Structure:
    """Only a case file's structure, linearised under its weight. It needs no train. Collective."""
    document = Document(path, overrides)
    with document.explaining():
        tables, folder = case_tables(document), document.path.parent
        structure = tables.with_tracks(tables.build_structure(comm, folder), folder)
    return linearised(structure, tables.gravity_vector())


@phase("building the model")
def load_bridge(
    path: str | Path, overrides: Mapping[str, object], comm: MPI.Intracomm
) -> tuple[Structure, Alignment]:
    """As `load_structure`, without modelled track and with the first track's centre line."""
    document = Document(path, overrides)
    with document.explaining():
        tables = case_tables(document)
        bridge, track = (
            tables.build_structure(comm, document.path.parent),
            tables.centre_line(document.path.parent),
        )
        with tables.track_table(tables.train).blamed():
            bridge.decks(track)
    return linearised(bridge, tables.gravity_vector()), track


def load_rolling(
    path: str | Path, overrides: Mapping[str, object], name: str
) -> tuple[Rolling, float | None]:
    """A vehicle on the track of a case file's train, and that train's top speed, m/s, if any.

    `name` is one of `[vehicles]` or of the library, or "train" for all cars of the train. The file
    needs no structure.
    """
    document = Document(path, overrides)
    if "structure" not in document.data:
        document = document.changed({"structure": {"kind": "rigid"}})
    with document.explaining():
        tables, folder = case_tables(document), document.path.parent
        vehicle = named_vehicle(name, tables.vehicles, tables.train, folder)
        track_table, contact = tables.track_table(tables.train), tables.contact.build()
        track = tables.build_tracks(folder, Kept())[tables.train.track if tables.train else None]
        with track_table.blamed("rails"):
            build_contact([wheelset.wheels for wheelset in vehicle.wheelsets], track.rails, contact)
        speed = top_speed(tables.train.build_speed(folder)) if tables.train else None
    return Rolling(vehicle, track, contact, math.hypot(*tables.gravity_vector())), speed
