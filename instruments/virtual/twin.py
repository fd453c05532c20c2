"""The virtual twin of a real bench: the same roles, limits and hand work, on emulators."""

from dustbench.instruments.bench.config import MANUAL, BenchConfig, build_config
from dustbench.instruments.roles.supplies import HvSettings
from dustbench.instruments.virtual.rig import EMULATORS, MODELS, virtual_table

_WIRING = {"unit", "scale", "offset", "channel"}  # these describe the real sensor, not the emulated
_LOAD_CURRENT = 1e-3  # A; the simulated load is not the user's, so it must not trip their limit


def twin_of(config: BenchConfig) -> BenchConfig:
    tables = {}
    for name, role in config.roles.items():
        if name == "reference_temperature":  # both simulated modules are equally warm
            continue
        driver = config.filler(name).driver
        by_hand = driver == MANUAL and name != "camera"
        if not by_hand and (driver not in EMULATORS or name == "hv"):
            driver = "glassman" if name == "hv" else MODELS.get(name, "controller")
        limits = role.settings.model_dump(exclude=_WIRING, exclude_unset=True)
        if isinstance(role.settings, HvSettings) and not by_hand:
            amps = max(role.settings.max_current, _LOAD_CURRENT)
            limits |= {"max_current": amps, "rated_current": amps}
            limits["rated_voltage"] = role.settings.max_voltage
        tables[name] = virtual_table(name, driver) | limits
    document = {"name": f"twin of {config.name}", "safety": config.safety, "roles": tables}
    return build_config(document | {"record_traffic": config.record_traffic}, None)
