"""Run the viaduct with each assumed input changed in turn, and print a table of its peaks.

python demos/viaduct/sensitivity.py
"""

from pathlib import Path

import dolfinx_vbi as vbi

CASE = Path(__file__).with_name("case.toml")
AREA = "vehicles.coach.aerodynamics.body.area"
CHANGES = {
    "As given": {},
    "Aerodynamic coefficients 10 % lower": {AREA: 9},
    "Aerodynamic coefficients 10 % higher": {AREA: 11},
    "Gust decay length 20 m": {"wind.gust.decay_length": 20},
    "Gust decay length 60 m": {"wind.gust.decay_length": 60},
    "Damping 0.5 %": {"structure.damping.ratio": 0.005},
    "Damping 2 %": {"structure.damping.ratio": 0.02},
    "Track 3.5 m from the axis": {"track.offset_left": 3.5},
    "Rail tops 1.0 m above the axis": {"track.offset_up": 1.0},
    "Secondary springs 1.0 m from the centre": {"vehicles.coach.secondary.half_width": 1.0},
    "Deck moment reversed": {"wind.deck.moment": 0.31},
    "Kink rounded over 0.5 m": {"track.kink_length": 0.5},
}
PEAKS = {
    "Least Q, kN": ("min_wheel_load_N", 1e-3),
    "Offload": ("max_offload", 1),
    "Y/Q": ("max_nadal", 1),
    "Body, lateral, m/s²": ("max_car_body_lateral_acceleration_m_s2", 1),
    "Body, vertical, m/s²": ("max_car_body_vertical_acceleration_m_s2", 1),
}


def print_row(label: str, case: vbi.Case) -> None:
    """Run a case, and print its line of the table."""
    summary = case.simulate().summary
    values = [f"{scale * summary[key]:.2f}" for key, scale in PEAKS.values()]
    print(
        f"| {label}{', derails' * bool(summary['derailment'])} | {' | '.join(values)} |", flush=True
    )


if __name__ == "__main__":
    print(f"| | {' | '.join(PEAKS)} |\n|{'---|' * (len(PEAKS) + 1)}")
    print_row("On rigid ground", vbi.load_case(CASE).on_rigid_ground())
    for label, overrides in CHANGES.items():
        print_row(label, vbi.load_case(CASE, overrides))
