"""The constants of a track that runs along under each wheelset."""

from dataclasses import asdict, dataclass

from dolfinx_vbi.errors import require_non_negative, require_positive


@dataclass(frozen=True, kw_only=True)
class ElasticTrack:
    """A co-running track: two rails on pads and a sleeper in ballast, under each wheelset.

    They yield vertically and laterally, against the deck or the ground. Their masses resist only
    that motion and have no weight, so the deck's own mass has to include the track, as it does
    with rigid rails. Each constant stands for the whole length of track that a wheel deflects.
    Springs and dampers are those under one rail.

    The vertical defaults are those of `TrackModel` on the ground, after Zhai, Wang and Lin (2004),
    lumped as for a beam on an elastic foundation. The lateral ones are assumed.

    Attributes:
        rail_mass: The moving mass of one rail, kg.
        sleeper_mass: The moving mass of the sleepers under both rails together, kg.
        pad_vertical_stiffness: Between a rail and the sleeper, N/m.
        pad_vertical_damping: Between a rail and the sleeper, N s/m.
        pad_lateral_stiffness: Between a rail's head and the sleeper, so with the rail's roll, N/m.
        pad_lateral_damping: Between a rail's head and the sleeper, N s/m.
        ballast_vertical_stiffness: Under each half of the sleeper, with any subgrade, N/m.
        ballast_vertical_damping: Under each half of the sleeper, N s/m.
        ballast_lateral_stiffness: Of each half of the sleeper, N/m.
        ballast_lateral_damping: Of each half of the sleeper, N s/m.
    """

    rail_mass: float = 78.0
    sleeper_mass: float = 540.0
    pad_vertical_stiffness: float = 186e6
    pad_vertical_damping: float = 161e3
    pad_lateral_stiffness: float = 30e6
    pad_lateral_damping: float = 85e3
    ballast_vertical_stiffness: float = 142e6
    ballast_vertical_damping: float = 44e3
    ballast_lateral_stiffness: float = 45e6
    ballast_lateral_damping: float = 68e3

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            require = require_positive if name.endswith("stiffness") else require_non_negative
            require("Elastic track", **{name: value})
