"""One `RoleSpec` is all that the program is told of a role."""

import re
import subprocess
import sys
from pathlib import Path

from dustbench.data.actions import Action
from dustbench.data.catalog import PROCEDURES
from dustbench.instruments.bench.config import own_class
from dustbench.instruments.bench.template import template
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.drivers.registry import DRIVERS
from dustbench.instruments.foreign.forms import FORMS
from dustbench.instruments.roles.spec import Kind
from dustbench.instruments.roles.table import ROLES, on_a_daq
from dustbench.instruments.virtual.rig import usual_models
from dustbench.instruments.virtual.world.world import World
from dustbench.runtime.channel.addresses import SUPPLIES

SCRIPTS = Path(__file__).parents[2] / "docs" / "scripts"
A_NEW_ROLE = """
from dustbench.instruments.roles import table
from dustbench.instruments.roles.meters import meter_in
from dustbench.instruments.roles.spec import OnDashboard, RoleSpec, Virtual

table.ROLES["wind"] = RoleSpec(
    name="wind",
    role=meter_in("m/s"),
    purpose="the wind over the panel",
    own_title="anemometer",
    calibration="wind-check",
    virtual=Virtual("keithley2000", keys={"unit": "m/s", "scale": 6}),
    readout=OnDashboard(11, "Wind"),
    daq_terminal=17,
    on_voltmeter=True,
)

from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import parse_config
from dustbench.instruments.bench.editing import drivers_for
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.virtual.rig import VirtualRig
from dustbench.runtime.runner.calibrations import calibration_procedure
from reference_pages import roles

assert drivers_for("wind") == ["manual", "hp34401a", "keithley2000", "ni-daqmx", "labjack"]
assert calibration_procedure("wind") == "wind-check"
assert list(table.readout_headings().values())[-1] == "Wind"
assert "| `wind` | The wind over the panel | `hp34401a`" in roles()

rig = VirtualRig(VirtualClock())
rig.world.signals["wind"] = lambda: 0.5  # its physics
assert rig.bench.role("wind").read() == 3.0


class Person:
    def answer(self, prompt):
        assert prompt.text == "Read the anemometer, in m/s."
        assert prompt.action == "read:wind"
        return "4"


bench = Bench(parse_config('[roles.wind]\\ndriver = "manual"', None), VirtualClock())
bench.context.operator = Person()
assert bench.role("wind").read() == 4.0
"""


def test_one_added_spec_reaches_everything():
    """In a process of its own, since drivers read the table as they are imported."""
    program = f"import sys; sys.path.insert(0, {str(SCRIPTS)!r})\n{A_NEW_ROLE}"
    done = subprocess.run(
        [sys.executable, "-P", "-c", program], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr


def test_every_role_that_a_driver_fills_has_a_spec():
    for name in DRIVERS:
        assert set(own_class(name).roles) <= ROLES.keys(), name


def test_every_role_that_the_world_knows_has_a_spec():
    world = World(VirtualClock())
    worked_by_hand = {Action.parse(action).role for action in world.state.actions} - {""}
    assert {*world.signals, *world.displays, *worked_by_hand} <= ROLES.keys()


def test_every_role_in_the_template_has_a_spec():
    assert set(re.findall(r"\[roles\.([a-z_]+)\]", template({}))) <= ROLES.keys()


def test_every_name_in_a_spec_leads_somewhere():
    for spec in ROLES.values():
        assert {spec.monitor_of, spec.enables, spec.virtual.same_as} <= {"", *ROLES}, spec.name
        assert not spec.calibration or PROCEDURES.find(spec.calibration), spec.name
        assert spec.role.needs in FORMS, spec.name
    for role, model in usual_models().items():
        assert role in own_class(model).roles


def test_no_two_roles_share_a_terminal_of_the_virtual_daq():
    for roles in (on_a_daq(Kind.SENSOR), on_a_daq(Kind.SWITCH) + on_a_daq(Kind.DOOR)):
        assert len({ROLES[role].daq_terminal for role in roles}) == len(roles)


def test_the_stop_command_knows_every_supply():
    """It keeps its own list, so as to load no role before it turns the voltage off."""
    titles = {name: spec.title for name, spec in ROLES.items() if spec.kind is Kind.SUPPLY}
    assert titles == SUPPLIES
