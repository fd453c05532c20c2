"""What makes each kind of device out of somebody's class."""

from dustbench.instruments import devices
from dustbench.instruments.foreign.devices import (
    ForeignCamera,
    ForeignDevice,
    ForeignSensor,
    ForeignStage,
    ForeignSwitch,
    ForeignZeroingSensor,
)
from dustbench.instruments.foreign.supply import ForeignSupply

FORMS: dict[type[devices.Device], type[ForeignDevice]] = {
    devices.Sensor: ForeignSensor,
    devices.ZeroingSensor: ForeignZeroingSensor,
    devices.Switch: ForeignSwitch,
    devices.Supply: ForeignSupply,
    devices.Mover: ForeignStage,
    devices.Imager: ForeignCamera,
}
"""By the device that a role's class `needs`."""
