"""The high-voltage roles."""

from dustbench.instruments.roles.eds import Eds as Eds
from dustbench.instruments.roles.hv import Hv as Hv
from dustbench.instruments.roles.hv import HvSettings as HvSettings
from dustbench.instruments.roles.supply import Supply as Supply
from dustbench.instruments.roles.supply import SupplySettings as SupplySettings
