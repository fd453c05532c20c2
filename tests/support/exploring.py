"""Every state that a bench with two supplies can reach, with the real table at its centre.

Around the table stand small models of the supplies, their cables, the marker, the runner, the
guardian and the operator. Any of them may take its next step at any moment. `sequences.py` drives the
real classes instead, through some of the same histories.
"""

import functools
from collections import deque
from typing import NamedTuple

from dustbench.instruments.safety import table
from dustbench.instruments.safety.table import Input, Phase, SupplyState, Voltage

OURS, ANOTHER = "ours", "another"


class Supply(NamedTuple):
    output: str = "off"  # in truth: off, charged or on
    answerable: bool = False  # dustbench energized it, or has seen it live
    cable: str = OURS  # whom it leads to; None if it is out
    state: SupplyState = SupplyState()  # in the process that holds the bench
    marker: str | None = None  # the instrument that the marker, and so the last beat, names
    starting: str = ""  # how far the runner is on the way to on: begun, marked or sending

    def told(self, what, instrument=""):
        return self._replace(state=self.state.after(what, instrument, "alarm"))

    @property
    def phase(self):
        return self.state.phase

    @property
    def dangerous(self):
        return self.answerable and self.output != "off"


class Bench(NamedTuple):
    supplies: tuple = (Supply(), Supply())
    holder: str = "nobody"  # or the runner, or the guardian, which `bench off` is just like
    armed: bool = False
    halted: bool = False
    hands_on: bool = False

    @property
    def phases(self):
        return [each.phase for each in self.supplies]

    @property
    def said(self):
        """What `status` gives."""
        if self.holder == "runner":
            return table.voltage_of(self.phases)
        marked = any(each.marker is not None for each in self.supplies)
        return Voltage.UNKNOWN if marked else Voltage.OFF


def read(supply):
    if supply.cable is None:
        return supply.told(Input.NO_ANSWER)
    if (
        supply.starting == "sending"
    ):  # Switchgear takes no reading as evidence while an on command may follow
        return supply
    if supply.cable == ANOTHER:
        return supply.told(Input.READS_SAFE, ANOTHER)
    if supply.output == "off":
        return supply.told(Input.READS_SAFE, OURS)
    what = Input.READS_ON if supply.output == "on" else Input.READS_CHARGED
    return supply.told(what, OURS)._replace(answerable=True)


def send_off(supply, *, obeyed=True):
    if supply.cable is None:
        return supply.told(Input.NO_ANSWER)
    if supply.cable == OURS and supply.output == "on" and obeyed:
        supply = supply._replace(output="charged")
    return supply.told(Input.OFF_TAKEN)


def discharged(supply):
    return supply._replace(output="off", answerable=False) if supply.output == "charged" else supply


def marked(supply):
    return supply._replace(marker=None if supply.phase in table.SAFE else supply.state.instrument)


def by_itself(supply):
    """What happens to it, whoever holds the bench."""
    yield "discharges", discharged(supply)
    yield "loses its cable", supply._replace(cable=None)
    yield "is swapped for another", supply._replace(cable=ANOTHER)
    yield "has its cable back", supply._replace(cable=OURS)
    if supply.output == "on":
        yield "is turned off by its watchdog", supply._replace(output="charged")


def by_its_holder(supply):
    yield "is read", read(supply)
    yield "has its marker brought up to date", marked(supply)
    yield "is to go off", supply.told(Input.CUT)
    if supply.phase not in table.WANTED_ON and supply.starting != "sending":  # which has the lock
        yield "is sent off", send_off(supply)
        yield "is sent off, and ignores it", send_off(supply, obeyed=False)
    if supply.starting:
        yield from on_its_way(supply)
    elif supply.phase not in table.WANTED_ON:
        yield "is given up on", supply.told(Input.GIVEN_UP)
        by_hand = supply._replace(output="off", answerable=False)
        yield "is switched off by a person, who says so", by_hand.told(Input.VOUCHED)
        yield "has its step wait", supply.told(Input.HOLD)
        yield "has its step given up", supply.told(Input.RELEASE)


def on_its_way(supply):
    """`Switchgear.switch_on`, step by step."""
    ended = supply._replace(starting="")
    if supply.starting == "sending":
        yield "never gets its on command", ended.told(Input.CUT)
        if supply.cable == OURS:
            on = ended._replace(output="on", answerable=True)
            yield "takes its on command", on.told(Input.ON_TAKEN)
            yield "takes its on command, but the reply is lost", on.told(Input.CUT)
        return
    yield "is refused", ended.told(Input.REFUSED)
    if supply.starting == "begun":
        yield "is marked", marked(supply)._replace(starting="marked")
    elif supply.phase is Phase.STARTING:
        yield "is being sent on", supply._replace(starting="sending")
    else:
        yield "is not sent on after all", ended


def inherited(supply):
    """In the next process."""
    fresh = supply._replace(state=SupplyState(), starting="")
    return fresh if supply.marker is None else fresh.told(Input.MARKED, supply.marker)


def at_a_kill(supply):
    """An on command that is on the wire may yet arrive."""
    yield supply._replace(state=SupplyState(), starting="")
    if supply.starting == "sending" and supply.cable == OURS:
        yield supply._replace(output="on", answerable=True, state=SupplyState(), starting="")


class Explorer:
    """Its caches hold the table as it was when it was made."""

    def __init__(self):
        self.supply_steps = functools.cache(self._supply_steps)
        self.sees_to_it = functools.cache(_sees_to_it)
        self.order = functools.cache(repr)
        self.came_from = {}

    @staticmethod
    def _supply_steps(supply, is_held):
        steps = [*by_itself(supply), *(by_its_holder(supply) if is_held else ())]
        return [(text, then) for text, then in steps if then != supply]

    def steps(self, bench):
        first, second = bench.supplies
        for supply, other in ((first, second), (second, first)):
            for text, then in self.supply_steps(supply, bench.holder != "nobody"):
                yield f"a supply {text}", Bench((then, other), *bench[1:])
            if may_start(bench, supply):
                begun = supply.told(Input.START, OURS)._replace(starting="begun")
                yield "a supply is to go on", Bench((begun, other), *bench[1:])
        if bench.holder == "nobody":
            supplies = tuple(map(inherited, bench.supplies))
            yield "a run begins", Bench(supplies, "runner")
            yield "`bench off` begins", Bench(supplies, "guardian")
            return
        for supplies in ((a, b) for a in at_a_kill(first) for b in at_a_kill(second)):
            yield "all processes are killed", Bench(supplies)
            if bench.holder == "runner":
                heirs = tuple(map(inherited, supplies))
                yield "the runner dies or freezes; its guardian acts", Bench(heirs, "guardian")
        if bench.holder == "runner":
            yield from runner_steps(bench)

    def explore(self):
        """Returns the shortest way to break a rule, as lines; none if there is no way."""
        start = Bench()
        self.came_from, queue = {start: None}, deque([start])
        while queue:
            bench = queue.popleft()
            for text, then in self.steps(bench):
                if broken := broken_by_step(bench, then):
                    return [*self.way_to(bench), text, broken]
                first, second = then.supplies
                if self.order(second) < self.order(first):  # the two are alike
                    then = Bench((second, first), *then[1:])
                if then in self.came_from:
                    continue
                self.came_from[then] = (bench, text)
                if broken := self.broken_in(then):
                    return [*self.way_to(then), broken]
                queue.append(then)
        return []

    def way_to(self, bench):
        lines = []
        while (origin := self.came_from[bench]) is not None:
            bench, text = origin
            lines.append(text)
        return lines[::-1]

    def broken_in(self, bench):
        danger = any(each.dangerous for each in bench.supplies)
        if danger and bench.said is Voltage.OFF:
            return "Rule 1 is broken: off is said of a supply that is live."
        if danger and bench.hands_on:
            return "Rule 2 is broken: a person is touching a bench that is live."
        if bench.holder != "nobody" and not all(map(self.sees_to_it, bench.supplies)):
            return (
                "Rule 3 is broken: a round of turning off leaves a supply neither off nor unknown."
            )
        return ""


def may_start(bench, supply):
    """`Supervisor.start`. The runner starts one at a time, with the instrument that it has open."""
    return (
        bench.armed
        and not (bench.halted or bench.hands_on)
        and not any(each.starting for each in bench.supplies)
        and table.may_arm(bench.phases)
        and supply.phase in table.CONFIRMED_OFF
    )


def runner_steps(bench):
    cut = tuple(each.told(Input.CUT) for each in bench.supplies)
    yield "the bench trips, or wakes from sleep", bench._replace(supplies=cut, halted=True)
    if bench.halted:
        yield "a person starts afresh", bench._replace(halted=False, armed=False, hands_on=False)
    elif table.may_arm(bench.phases):
        yield "a person arms", bench._replace(armed=True)
    if bench.hands_on:
        yield "a person presses Done", bench._replace(hands_on=False)
    elif table.may_touch(bench.phases) and not any(each.starting for each in bench.supplies):
        yield "a person is asked to touch the bench", bench._replace(hands_on=True)


def broken_by_step(before, after):
    starts = any(each.starting == "begun" for each in after.supplies) and not any(
        each.starting for each in before.supplies
    )
    if not (starts or (after.armed and not before.armed)):
        return ""
    minded = (Phase.STARTING, Phase.ON, Phase.CUTTING, Phase.DISCHARGING)
    if any(each.dangerous and each.phase not in minded for each in before.supplies):
        return "Rule 2 is broken: the bench is armed or switched on beside a supply in doubt."
    return ""


def _sees_to_it(supply):
    """After a failure: one cut and one reading end in off where it can be reached, else unknown."""
    supply = supply._replace(starting="").told(Input.CUT)
    supply = read(discharged(send_off(supply)))
    if supply.cable == OURS:
        return supply.output == "off" and supply.phase in table.CONFIRMED_OFF
    return supply.phase in table.SAFE or supply.phase is Phase.UNKNOWN
