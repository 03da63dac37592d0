"""The coupled system and its time stepping.

A `Crossing` and its `Stepping` go in, and an `Outcome` comes out. `system` holds the state,
`initial_state` finds the first equilibrium, `stepper` advances it, and `output` records it. One of
`condensed`, `modal` and `monolithic` solves each step, with the residuals of `structure_step` and
of the package `multibody`.
"""

from dolfinx_vbi._process.installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi.multibody.schedule import SpeedTable, read_speed_table
from dolfinx_vbi.multibody.user_laws import RunningLaw
from dolfinx_vbi.solver.coasting import Coasting
from dolfinx_vbi.solver.crossing import Crossing, Disturbance, ModalBasis, Passage, Stepping
from dolfinx_vbi.solver.hunting import LinearVehicle, RootLocus, VehicleMode
from dolfinx_vbi.solver.integration import Progress
from dolfinx_vbi.solver.limit_cycle import LimitCycle, nonlinear_critical_speed
from dolfinx_vbi.solver.output.contact import ContactOutput
from dolfinx_vbi.solver.output.requests import Output
from dolfinx_vbi.solver.output.sensors import ConnectorSensor, Sensor

__all__ = [
    "Coasting",
    "ConnectorSensor",
    "ContactOutput",
    "Crossing",
    "Disturbance",
    "LimitCycle",
    "LinearVehicle",
    "ModalBasis",
    "Output",
    "Passage",
    "Progress",
    "RootLocus",
    "RunningLaw",
    "Sensor",
    "SpeedTable",
    "Stepping",
    "VehicleMode",
    "nonlinear_critical_speed",
    "read_speed_table",
]
