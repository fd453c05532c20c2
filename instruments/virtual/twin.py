"""The virtual twin of a real bench: the same roles, limits and hand work, on emulators."""

from dustbench.instruments.bench.config import BenchConfig, build_config
from dustbench.instruments.drivers.registry import MANUAL
from dustbench.instruments.roles.hv import HvSettings
from dustbench.instruments.roles.spec import Kind
from dustbench.instruments.roles.supply import SupplySettings
from dustbench.instruments.roles.table import OWN_KINDS, ROLES
from dustbench.instruments.virtual.rig import (
    EMULATORS,
    Tables,
    virtual_table,
    with_monitors,
)

_WIRING = {"unit", "scale", "offset", "channel"}  # these describe the real sensor, not the emulated
_LOAD_CURRENT = 1e-3  # A; the simulated load is not the user's, so it must not trip their limit
_CONTROLLER_VOLTS = 2000.0


def _model(config: BenchConfig, name: str) -> str:
    driver, settings = config.filler(name).driver, config.roles[name].settings
    if driver == MANUAL and ROLES[name].kind is not Kind.CAMERA:
        return MANUAL
    if name == "hv":
        return "glassman"
    if isinstance(settings, SupplySettings) and driver != "controller":
        return "generator" if settings.max_voltage > _CONTROLLER_VOLTS else "controller"
    if driver in EMULATORS:
        return driver
    return ROLES[name].virtual.model or "controller"


def twin_of(config: BenchConfig) -> BenchConfig:
    """A virtual bench on which a plan for this one can be rehearsed."""
    tables = _own_roles_by_hand(config)
    models = {name: _model(config, name) for name in config.roles if _is_copied(name)}
    for name, model in with_monitors(models).items():
        tables[name] = virtual_table(name, model)
        if name in models:
            tables[name] |= _real_limits(config, name, model)
    document = {"name": f"twin of {config.name}", "safety": config.safety, "roles": tables}
    return build_config(document | {"record_traffic": config.record_traffic}, None)


def _is_copied(name: str) -> bool:
    """The twin's supplies have their own readback, and it needs no role that only repeats another."""
    if name not in ROLES:
        return False
    spec = ROLES[name]
    return not (spec.monitor_of or spec.virtual.same_as)


def _own_roles_by_hand(config: BenchConfig) -> Tables:
    """A lab's own roles get stand-ins, except that those worked by hand still need a person."""
    words = {spec.role: word for word, spec in OWN_KINDS.items()}
    tables: Tables = {}
    for name, role in config.roles.items():
        if name not in ROLES and config.filler(name).driver == MANUAL:
            given = role.settings.model_dump(exclude_unset=True)
            tables[name] = {"driver": MANUAL, "kind": words[role.kind], **given}
    return tables


def _real_limits(config: BenchConfig, name: str, model: str) -> dict[str, object]:
    """The real role's settings, and for an emulated HV supply the ratings that reach them."""
    settings = config.roles[name].settings
    keys: dict[str, object] = settings.model_dump(exclude=_WIRING, exclude_unset=True)
    if isinstance(settings, HvSettings) and model != MANUAL:
        amps = max(settings.max_current, _LOAD_CURRENT)
        keys |= {"max_current": amps, "rated_current": amps, "rated_voltage": settings.max_voltage}
    return keys
