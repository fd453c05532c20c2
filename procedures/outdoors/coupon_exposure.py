"""Weigh or read treated coupons as they soil outdoors."""

from datetime import datetime

from dustbench.analysis.framework.readings import SIGNAL
from dustbench.analysis.outdoors.coupon_exposure import QUANTITIES, VISITS, CouponSettings
from dustbench.data.actions import ActionKind
from dustbench.data.errors import InputError
from dustbench.data.events import Exposed
from dustbench.data.model import Column, EventKind, Stream
from dustbench.data.parameters import Count, Label, OptionalQuantity, Quantity, Words
from dustbench.data.run import Run
from dustbench.data.storage.reading import open_run, summaries
from dustbench.instruments.roles.meters import Balance, LightSensor, Meter, Reflectometer
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.needs import Needs

DAY = 86_400.0
ACTIONS = {
    "mass": ActionKind.COUPON_MASS,
    "transmittance": ActionKind.COUPON_TRANSMITTANCE,
    "reflectance": ActionKind.COUPON_REFLECTANCE,
}
REQUESTS = {
    "mass": "Put coupon {} on the balance.",
    "transmittance": "Put coupon {} over the light sensor.",
    "reflectance": "Put coupon {} in the reflectometer.",
}


class CouponExposure(CouponSettings, BenchProcedure):
    coupons = Words(
        "The coupons, named for their treatments; replicates as bare #1, bare #2",
        ["control", "shield", "coating"],
    )
    quantities = Words("What is read on each", ["mass", "transmittance"], tuple(QUANTITIES))
    campaign = Label("A name under which visits on different days are joined")
    visits = Count("Visits before it ends; 1 frees the bench until the next", 5, 1, 1000)
    interval = Quantity("Time between those visits", "day", 7, 0, 365)
    day = OptionalQuantity(
        "Days of exposure so far, if not the time since the first visit", "day", None, 0, 1e4
    )

    balance = Needs(Balance, when="weighs")
    light_sensor = Needs(LightSensor, when="transmits")
    reflectometer = Needs(Reflectometer, when="reflects")
    uses_chamber = False
    continuable = True

    @property
    def weighs(self) -> bool:
        return "mass" in self.quantities

    @property
    def transmits(self) -> bool:
        return "transmittance" in self.quantities

    @property
    def reflects(self) -> bool:
        return "reflectance" in self.quantities

    def check(self) -> None:
        if len(set(self.coupons)) < len(self.coupons):
            raise InputError("Give each of the coupons a name of its own.")
        self.check_control(self.coupons)

    def duration(self) -> float:
        return (self.visits - 1) * self.interval * DAY + self.visits * len(self.coupons) * len(
            self.quantities
        )

    def execute(self) -> None:
        clock, earlier = self.bench.clock, self.session.earlier
        if earlier is not None and self.has_begun:
            first = earlier.events_of(EventKind.EXPOSURE)[-1]
            exposed = Exposed.of(first).day
            start = clock.now() - self.session.recorder.elapsed() + first.time
        else:
            exposed, start = self.carry_over(), clock.now()
        for visit in self.steps(self.visits, "Visit"):
            if visit > 1:
                self.step("The coupons are outside")
                self.wait(start + (visit - 1) * self.interval * DAY - clock.now())
            day = exposed + (clock.now() - start) / DAY
            self.prompt("Bring the coupons in, without losing dust.", ActionKind.FETCH_COUPONS, day)
            self.read_coupons(day)
            self.prompt("Put the coupons out.", ActionKind.READY)

    def read_coupons(self, day: float) -> None:
        if self.weighs:
            self.prompt("Empty the balance's pan.", ActionKind.WEIGH_MASS, 0)
            self.balance.zero()
        for quantity in dict.fromkeys(self.quantities):
            role = {"mass": "balance", "transmittance": "light_sensor"}.get(
                quantity, "reflectometer"
            )
            meter = self.bench.role(role, Meter)
            if meter.calibration is None and meter.unit != QUANTITIES[quantity]:
                raise InputError(
                    f"The {meter.label} must be calibrated, or read in {QUANTITIES[quantity]}."
                )
            raw = Stream(f"{quantity}_readings", (Column("coupon", text=True), *SIGNAL))
            for number, name in enumerate(self.coupons):
                self.prompt(REQUESTS[quantity].format(name), ACTIONS[quantity], number)
                self.step(f"Reading the {quantity} of {name}")
                reading = self.record_average(raw, meter, coupon=name)
                value = meter.corrected(reading.value)
                u = abs(meter.corrected(reading.value + reading.u) - value)
                self.record(VISITS, coupon=name, quantity=quantity, day=day, value=value, u=u)

    def carry_over(self) -> float:
        """Copy in the campaign's earlier visits, so that this run stands alone. Returns today's day."""
        recorder, elapsed = self.session.recorder, 0.0
        recorder.declare(VISITS)
        if (earlier := self.latest_of_campaign()) is not None:
            table = earlier.table(VISITS)
            if strangers := set(table.coupon) ^ set(self.coupons):
                self.warn(
                    f"Not every visit of this campaign has the coupons {', '.join(sorted(strangers))}."
                )
            recorder.block(
                VISITS, {column.name: table[column.name].to_numpy() for column in VISITS.columns}
            )
            recorder.event(EventKind.NOTE, f"Earlier visits were copied from {earlier.path.name}.")
            began = earlier.events_of(EventKind.EXPOSURE)
            since = self.bench.clock.utc() - datetime.fromisoformat(began[0].utc)
            elapsed = max(
                Exposed.of(began[0]).day + since.total_seconds() / DAY,
                table.day.max() if len(table) else 0,
            )
        today = elapsed if self.day is None else self.day
        recorder.event(
            EventKind.EXPOSURE, f"Day {today:.2f} of the exposure.", **Exposed(day=today).stored()
        )
        return today

    def latest_of_campaign(self) -> Run | None:
        own = self.session.recorder.path
        runs = [
            run
            for run in (summaries(own.parent)[0] if self.campaign else ())
            if run.path != own
            and run.text("campaign") == self.campaign
            and (run.origin == "simulated") == self.bench.simulated
        ]
        usable = (
            run
            for run in map(open_run, (run.path for run in reversed(runs)))
            if run.events_of(EventKind.EXPOSURE)
        )
        return max(usable, key=lambda run: len(run.table(VISITS)), default=None) if runs else None


PROCEDURE = CouponExposure
