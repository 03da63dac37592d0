"""The commands and their options. Each imports what it needs, so that help comes at once."""

import math
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import dolfinx_vbi
from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi._process.garbage import lasting_imports
from dolfinx_vbi._size_limits import MODES
from dolfinx_vbi._storage.folder import staged
from dolfinx_vbi.cli.contact.command import contact
from dolfinx_vbi.cli.design import design
from dolfinx_vbi.cli.exits import stopped_by_signals, world
from dolfinx_vbi.cli.export import export
from dolfinx_vbi.cli.fatigue import fatigue
from dolfinx_vbi.cli.fragility import fragility
from dolfinx_vbi.cli.options import CaseFile, Output, Overwrite, Settings, Solver, parse_settings
from dolfinx_vbi.cli.sweep import sweep
from dolfinx_vbi.cli.terminal import tell
from dolfinx_vbi.errors import InputError

app = typer.Typer(
    help="Trains on bridges with real wheel-rail contact. Start with: vbi init viaduct my_case",
    epilog="Exit status: 0 done, 2 bad input, 3 the solver gave up.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_Vehicle = Annotated[
    str | None, typer.Option(metavar="NAME", help="One of the case or of the library, or: train.")
]
_Speed = Annotated[
    float | None, typer.Option(help="Of the vehicle's modes. By default the train's.")
]
_TopSpeed = Annotated[float, typer.Option(help="Up to which the critical speed is sought.")]
_Nonlinear = Annotated[
    bool | None,
    typer.Option(
        "--nonlinear/--no-nonlinear",
        help="Also find the nonlinear critical speed, by runs at falling speed. By default only "
        "the check of a vehicle alone does.",
        show_default=False,
    ),
]


@contextmanager
def _with_notices() -> Iterator[None]:
    """A block with `notices`, which load numba and so are imported only once a command runs."""
    from dolfinx_vbi.cli.notices import notices

    with notices():
        yield


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"dolfinx_vbi {dolfinx_vbi.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    template: Annotated[str, typer.Argument(metavar="TEMPLATE", help="Such as viaduct.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the files go.")],
    overwrite: Overwrite = False,
) -> None:
    """Write a commented case that is ready to run."""
    templates = resources.files("dolfinx_vbi") / "case" / "templates"
    names = sorted(entry.name for entry in templates.iterdir() if entry.is_dir())
    if template not in names:
        raise InputError(f'There is no template "{template}". Choose {", ".join(names)}.')
    files = {file.name: file.read_bytes() for file in (templates / template).iterdir()}
    files["case.schema.json"] = (templates / ".." / "case.schema.json").read_bytes()
    files["case.toml"] = b"#:schema ./case.schema.json\n" + files["case.toml"]

    def write() -> None:
        with staged(folder, sorted(files, key="case.toml".__ne__), overwrite) as scratch:
            for name, contents in files.items():
                (scratch / name).write_bytes(contents)

    on_first_rank(world(), write)
    print(folder / "case.toml")
    tables = tomllib.loads(files["case.toml"].decode())
    command = next((name for name in ("design", "fatigue", "fragility") if name in tables), "run")
    tell(f"Run it with: vbi {command} {folder / 'case.toml'} -o {folder / 'results'}")


class _Check(TyperCommand):
    """The command whose --picture may stand without its value, which typer does not provide for."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:  # noqa: ANN401
        filled = []
        for word, following in zip(args, [*args[1:], "-"], strict=False):
            is_bare = following.startswith("-") or following.lower().endswith(".toml")
            filled += [word, ""] if word == "--picture" and is_bare else [word]
        return super().parse_args(ctx, filled)


@app.command(cls=_Check)
@stopped_by_signals("command")
@_with_notices()
def check(
    case: CaseFile,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    picture: Annotated[
        str | None,
        typer.Option(
            metavar="[FILE]",
            help="Draw the model in 3D as a web page, even if it is refused. By default the page "
            "is beside the case, with its name.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    vehicle: _Vehicle = None,
    speed_kmh: _Speed = None,
    top_speed_kmh: _TopSpeed = 720,
    nonlinear: _Nonlinear = None,
) -> None:
    """Validate a case and describe its model, without running it.

    With --vehicle, or with a name of the library for CASE, describe a vehicle alone: its static
    wheel loads, modes and critical speeds.
    """
    with lasting_imports():
        from dolfinx_vbi.cli.check import check_command
        from dolfinx_vbi.cli.vehicle_check import VehicleOptions

    page = None if picture is None else Path(picture or case.parent / f"{case.stem}.html")
    options = VehicleOptions(vehicle, speed_kmh, top_speed_kmh, nonlinear)
    check_command(case, parse_settings(settings), as_json, page, overwrite, options)


@app.command()
@stopped_by_signals("command")
@_with_notices()
def modes(
    context: typer.Context,
    case: CaseFile,
    count: Annotated[int, typer.Option("--number", "-n", min=1, help="How many modes.")] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    settings: Settings = None,
    vehicle: _Vehicle = None,
    speed_kmh: _Speed = None,
    top_speed_kmh: _TopSpeed = 720,
    nonlinear: _Nonlinear = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the vehicle's root locus.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write modes.csv and shapes.csv here."),
    ] = None,
    highest_hz: Annotated[
        float | None,
        typer.Option(help="Up to which modes are written. By default three times the cut-off."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Print the structure's lowest modes, or a vehicle's modes and critical speed."""
    if (highest_hz is not None and output is None) or (output and vehicle is not None):
        raise InputError("--highest-hz needs --output, which writes a bridge's modes only.")
    if vehicle is not None:
        with lasting_imports():
            from dolfinx_vbi.cli.vehicle_modes import vehicle_modes

        text = vehicle_modes(
            case,
            parse_settings(settings),
            vehicle,
            count=count,
            speed_kmh=speed_kmh,
            top_speed_kmh=top_speed_kmh,
            nonlinear=bool(nonlinear),
            as_json=as_json,
            plot=plot,
            overwrite=overwrite,
        )
        print(text)
        return
    if plot is not None or speed_kmh is not None:
        raise InputError("--plot and --speed-kmh concern a vehicle. Add --vehicle NAME.")
    if nonlinear:
        raise InputError("--nonlinear concerns a vehicle. Add --vehicle NAME.")
    asked = (
        None if getattr(context.get_parameter_source("count"), "name", "") == "DEFAULT" else count
    )
    if output is not None:
        with lasting_imports():
            from dolfinx_vbi.cli.mode_tables import export_modes

        options = asked, highest_hz, as_json, overwrite
        print(export_modes(case, parse_settings(settings), output, *options))
        return

    with lasting_imports():
        from mpi4py import MPI

        from dolfinx_vbi.case.loading import load_structure
        from dolfinx_vbi.cli.descriptions import describe_modes
        from dolfinx_vbi.structure import RigidGround
        from dolfinx_vbi.structure.spans.bending import reach_hz

    structure = load_structure(case, parse_settings(settings), MPI.COMM_WORLD)
    if isinstance(structure, RigidGround):
        raise InputError(f"{case}: rigid ground has no modes. Give a bridge, or --vehicle NAME.")
    if math.isfinite(reach_hz(structure)):  # Imported modes are all listed.
        count = min(asked or MODES, structure.mass.getSize()[0])
    print(describe_modes(structure, count, as_json))


@app.command()
@_with_notices()
def run(
    case: CaseFile,
    output: Output,
    solver: Solver = None,
    settings: Settings = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the folder's run from its last checkpoint.")
    ] = False,
    overwrite: Overwrite = False,
    checkpoint_interval: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Wall time between checkpoints. By default 10."),
    ] = None,
    check_convergence: Annotated[
        bool | None,
        typer.Option(
            "--check-convergence/--no-check-convergence",
            help="Repeat the run with half the step, a finer generated mesh and more modes, and "
            "give each verdict's change. By default only a check that was begun goes on.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Run a case, and write its histories, summary, report and plots."""
    from dolfinx_vbi.cli.running import run_command

    overrides = parse_settings(settings, solver)
    run_command(case, overrides, output, resume, overwrite, checkpoint_interval, check_convergence)


app.command()(_with_notices()(contact))
app.command()(export)
app.command()(sweep)
app.command()(design)
app.command()(fatigue)
app.command()(fragility)
