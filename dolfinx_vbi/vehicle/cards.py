"""The short forms of vehicles and moving forces."""

from dolfinx_vbi._display import Card, listed, show_as
from dolfinx_vbi.vehicle.moving_forces import MovingForces, axle_loads
from dolfinx_vbi.vehicle.vehicle import Vehicle


def _of_vehicle(vehicle: Vehicle) -> Card:
    wheelsets = vehicle.wheelsets
    facts = {"mass": f"{vehicle.mass / 1e3:.5g} t", "wheelsets": len(wheelsets)}
    if wheelsets:
        facts["first to last axle"] = f"{wheelsets[0].x - wheelsets[-1].x:.5g} m"
    facts |= {
        "bodies": listed(b.name for b in vehicle.bodies),
        "connectors": len(vehicle.connectors),
    }
    return Card("Vehicle", facts)


def _of_forces(forces: MovingForces) -> Card:
    loads = axle_loads(forces) / 1e3
    facts = {
        "axles": len(loads),
        "heaviest": f"{loads.max():.5g} kN",
        "sum": f"{loads.sum():.5g} kN",
    }
    return Card(f"MovingForces, {forces.name}", facts)


show_as(_of_vehicle, Vehicle)
show_as(_of_forces, MovingForces)
