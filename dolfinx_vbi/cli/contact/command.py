"""The options of the command `vbi contact`."""

from pathlib import Path
from typing import Annotated

import typer

from dolfinx_vbi.errors import InputError


def _text(metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _number(unit: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar=unit, help=text)


# The options of the profile readers. Each may be a pair, as in mm/in.
Unit = Annotated[str | None, _text("UNIT", "Of the file's coordinates, such as mm.")]
MirrorY = Annotated[str | None, _text("true|false", "Whether to change the sign of the file's y.")]
MirrorZ = Annotated[str | None, _text("true|false", "Whether to change the sign of the file's z.")]
Columns = Annotated[str | None, _text("Y,Z", "The file's columns of y and z, such as 2,3.")]
Smoothing = Annotated[str | None, _text("M", "Remove shorter ripples than this; 0 for none.")]
Tolerance = Annotated[str | None, _text("M", "How far smoothing may move the profile.")]


def contact(
    wheel: Annotated[str, _text("FILE", "A file, S1002 (default) or conical:0.05.")] = "S1002",
    rail: Annotated[str, _text("FILE", "A file, or 60E1 (default).")] = "60E1",
    right_wheel: Annotated[str | None, _text("FILE", "If it differs from the left.")] = None,
    right_rail: Annotated[str | None, _text("FILE", "If it differs from the left.")] = None,
    gauge: Annotated[float, _number("M", "The distance between the rails.")] = 1.435,
    gauge_depth: Annotated[float, _number("M", "Where it is taken, below their tops.")] = 0.014,
    back_to_back: Annotated[float, _number("M", "The distance between the flange backs.")] = 1.360,
    flange_back: Annotated[
        str | None, _text("M", "The flange back's y in the profile. By default found from it.")
    ] = None,
    radius: Annotated[float, _number("M", "The wheel's radius at its profile's z = 0.")] = 0.46,
    inclination: Annotated[
        float | None,
        _number("RAD", "Added to the rail, positive inwards. Default: 0 for files, else 0.025."),
    ] = None,
    wheel_load: Annotated[float | None, _number("N", "The vertical force on each wheel.")] = None,
    axle_load: Annotated[float | None, _number("N", "Or a force at the axle's centre.")] = None,
    friction: Annotated[float, _number("MU", "Zero gives the static case.")] = 0.3,
    speed: Annotated[float, _number("M/S", "The forward speed.")] = 2.0,
    creep: Annotated[str, _text("LAW", "exact (default), fastsim or linear.")] = "exact",
    positions: Annotated[
        Path | None,
        _text("FILE", "A table of y_m and yaw_rad. Default: to 10 mm each way, no yaw."),
    ] = None,
    conicity: Annotated[
        bool,
        typer.Option("--conicity", help="Print the equivalent conicity in place of the zones."),
    ] = False,
    plots: Annotated[Path | None, _text("DIR", "Also draw figures into this folder.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace old figures.")] = False,
    wheel_unit: Unit = None,
    wheel_mirror_y: MirrorY = None,
    wheel_mirror_z: MirrorZ = None,
    wheel_columns: Columns = None,
    wheel_smoothing: Smoothing = None,
    wheel_tolerance: Tolerance = None,
    rail_unit: Unit = None,
    rail_mirror_y: MirrorY = None,
    rail_mirror_z: MirrorZ = None,
    rail_columns: Columns = None,
    rail_smoothing: Smoothing = None,
    rail_tolerance: Tolerance = None,
) -> None:
    """Print the contact zones of a wheelset at prescribed positions, as CSV.

    Give --wheel-load or --axle-load. Forces act on the wheel, with x forward, y left and z up.
    Where the sides differ, --flange-back and the options for reading files take LEFT/RIGHT, as in
    --rail-mirror-y true/false; "auto" leaves one side to be found from its file.
    """
    from dolfinx_vbi.cli.contact.input import (
        ReaderFlags,
        read_positions,
        read_rails,
        read_wheels,
        warn_of_slips,
    )
    from dolfinx_vbi.cli.contact.output import report
    from dolfinx_vbi.contact import ContactLaw, WheelsetRig

    if (wheel_load is None) == (axle_load is None):
        raise InputError("Give either --wheel-load or --axle-load, in newtons.")
    wheel_flags = ReaderFlags(
        wheel_unit, wheel_mirror_y, wheel_mirror_z, wheel_columns, wheel_smoothing, wheel_tolerance
    )
    rail_flags = ReaderFlags(
        rail_unit, rail_mirror_y, rail_mirror_z, rail_columns, rail_smoothing, rail_tolerance
    )
    rig = WheelsetRig(
        read_wheels((wheel, right_wheel or wheel), wheel_flags, radius, back_to_back, flange_back),
        read_rails((rail, right_rail or rail), rail_flags, gauge, gauge_depth, inclination),
        ContactLaw(creep=creep),
        wheel_load=wheel_load,
        axle_load=axle_load,
        friction=friction,
        speed=speed,
    )
    warn_of_slips(rig)
    report(rig, read_positions(positions), conicity, plots, overwrite)
