"""The window's left edge: the pages, and whether each instrument answers."""

import functools
from collections.abc import Callable, Iterable

from PyQt6.QtWidgets import QLabel, QWidget

from dustbench.gui.link import Link
from dustbench.gui.widgets import (
    Elided,
    button,
    clear,
    column,
    on_any,
    panel,
    scrolling,
    styled,
    tip,
)


class Sidebar(QWidget):
    def __init__(
        self,
        link: Link,
        names: Iterable[str],
        go: Callable[[str], None],
        switch_theme: Callable[[], None],
    ) -> None:
        super().__init__()
        self._link = link
        self.tabs = {name: button(name, functools.partial(go, name), "nav") for name in names}
        for tab in self.tabs.values():
            tab.setCheckable(True)
        self.chips: dict[str, QLabel] = {}
        self._list = column(gap=3)
        instruments = scrolling(panel(column(self._list, None, margin=10)))
        self.theme_button = button("Light / dark", switch_theme)
        self.setLayout(
            column(
                *self.tabs.values(), instruments, self.theme_button, grow=[len(self.tabs)], gap=2
            )
        )
        self.setFixedWidth(140)
        link.reconfigured.connect(self._list_instruments)
        on_any(
            self._show_instruments,
            link.instruments_changed,
            link.voltage_changed,
            link.activity_changed,
        )

    def mark(self, name: str) -> None:
        for each, tab in self.tabs.items():
            tab.setChecked(each == name)

    def _list_instruments(self) -> None:
        clear(self._list)
        fillers = self._link.config.instruments if self._link.config else {}
        self.chips = {key: Elided() for key, each in fillers.items() if each.driver != "manual"}
        for chip in self.chips.values():
            self._list.addWidget(chip)
        self._show_instruments()

    def _show_instruments(self) -> None:
        """A tick needs a runner that says so now."""
        config, status = self._link.config, self._link.status
        known = status.instruments if status.fresh else {}
        if status.alarm and status.busy:  # a run that is ending no longer says what it has lost
            known = {role: (ok, message) for role, (ok, message) in known.items() if not ok}
        for key, chip in self.chips.items():
            assert config is not None
            filler = config.instruments[key]
            states = [known[role] for role in filler.roles if role in known]
            faults = [message for ok, message in states if not ok]
            name = filler.driver if len(filler.roles) > 1 else filler.roles[0].replace("_", " ")
            mark, look, hint = "○", "faint", f"{filler.driver} {filler.address}"
            if faults:
                mark, look, hint = "✖", "bad", faults[0]
            elif states:
                mark, look = "✔", "good"
            styled(chip, look).setText(f"{mark} {name}")
            chip.setToolTip(tip(hint))
