"""The coupled system and its time stepping.

A `Crossing` and its `Stepping` go in, and an `Outcome` comes out. `system` holds the state,
`initial_state` finds the first equilibrium, `stepper` advances it, and `output` records it. One of
`condensed`, `modal` and `monolithic` solves each step, with the residuals of `structure_step` and
of the package `multibody`.
"""

from dolfinx_vbi._process.installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.multibody.schedule import SpeedTable, read_speed_table
from dolfinx_vbi.multibody.user_laws import RunningLaw
from dolfinx_vbi.solver import cards  # noqa: F401  (the short forms)
from dolfinx_vbi.solver.coasting import Coasting
from dolfinx_vbi.solver.crossing import Crossing, Disturbance, ModalBasis, Passage, Stepping
from dolfinx_vbi.solver.hunting.limit_cycle import LimitCycle, nonlinear_critical_speed
from dolfinx_vbi.solver.hunting.linear_vehicle import LinearVehicle, RootLocus, VehicleMode
from dolfinx_vbi.solver.integration import Progress
from dolfinx_vbi.solver.linearised.complex_modes import CoupledModes
from dolfinx_vbi.solver.linearised.matrices import CoupledMatrices, coupled_matrices
from dolfinx_vbi.solver.output.contact import ContactOutput
from dolfinx_vbi.solver.output.requests import Output
from dolfinx_vbi.solver.output.sensors import ConnectorSensor, Sensor
from dolfinx_vbi.solver.watching.callback import Callback
from dolfinx_vbi.solver.watching.channels import UserChannel
from dolfinx_vbi.solver.watching.readings import PointMotion
from dolfinx_vbi.solver.watching.state import StepState
from dolfinx_vbi.solver.wind.stability import WindStability, wind_stability

__all__ = [
    "Callback",
    "Coasting",
    "ConnectorSensor",
    "ContactOutput",
    "CoupledMatrices",
    "CoupledModes",
    "Crossing",
    "Disturbance",
    "LimitCycle",
    "LinearVehicle",
    "ModalBasis",
    "Output",
    "Passage",
    "PointMotion",
    "Progress",
    "RootLocus",
    "RunningLaw",
    "Sensor",
    "SpeedTable",
    "StepState",
    "Stepping",
    "UserChannel",
    "VehicleMode",
    "WindStability",
    "coupled_matrices",
    "nonlinear_critical_speed",
    "read_speed_table",
    "wind_stability",
]

check_calls(__name__)
