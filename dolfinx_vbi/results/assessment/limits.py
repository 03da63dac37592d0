"""The limits by which results are judged."""

from dataclasses import dataclass

from dolfinx_vbi.errors import require_positive


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits by which results are judged. Exceeding one is a result, not an error.

    None in place of a default that is a number leaves that value without a limit.

    Attributes:
        offload: The greatest offload coefficient.
        nadal: The greatest magnitude of Y/Q.
        prud_homme: The factor on 10 kN + axle load / 3, which limits a wheelset's sum of Y.
        deck_acceleration: The deck's greatest vertical acceleration, m/s^2. The default is for
            ballast; direct fastening has 5.
        span_over_deflection: A span may deflect by its length over this.
        twist: The greatest twist over 3 m of track, m. By default 4.5, 3 or 1.5 mm, for speeds up
            to 120 km/h, up to 200 km/h, and beyond.
        vertical_end_rotation: The greatest rotation in elevation between a deck's end and what
            adjoins it, rad.
        horizontal_end_rotation: The greatest such rotation in plan, rad. By default 3.5, 2 or 1.5
            mrad, for the same speeds as the twist.
        lateral_frequency_hz: The least frequency of the first lateral mode.
        amplification: The greatest ratio of dynamic to static deflection. By default it is only
            reported.
        car_body_vertical: A car body's greatest vertical acceleration, m/s^2.
        car_body_lateral: A car body's greatest lateral acceleration, m/s^2. By default it is only
            reported.
        mean_comfort: The greatest mean comfort index N_MV.
        sperling: The greatest ride index Wz, in either direction.
    """

    offload: float | None = 0.9
    nadal: float | None = 0.8
    prud_homme: float = 1.0
    deck_acceleration: float | None = 3.5
    span_over_deflection: float = 600.0
    twist: float | None = None
    vertical_end_rotation: float | None = 6.5e-3
    horizontal_end_rotation: float | None = None
    lateral_frequency_hz: float | None = 1.2
    amplification: float | None = None
    car_body_vertical: float | None = 1.0
    car_body_lateral: float | None = None
    mean_comfort: float | None = 2.5
    sperling: float | None = 2.5

    def __post_init__(self) -> None:
        require_positive("Limits", **{k: v for k, v in vars(self).items() if v is not None})


DEFAULT_LIMITS = Limits()
