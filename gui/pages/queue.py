"""The runs that wait for their turn."""

from PyQt6.QtWidgets import QWidget

from dustbench.gui.link import Link
from dustbench.gui.widgets import Table, button, column, row


class QueueView(QWidget):
    def __init__(self, link: Link) -> None:
        super().__init__()
        self._link = link
        self.table = Table("Queued", "Settings").single()
        self.table.setFixedHeight(120)
        self.up_button = button("Earlier", lambda: self._move(-1))
        self.down_button = button("Later", lambda: self._move(1))
        self.remove_button = button("Remove", self._remove)
        self.release_button = button("The queue is held. Go on", link.release_queue, "primary")
        buttons = column(
            row(self.up_button, self.down_button, self.remove_button), self.release_button, None
        )
        self.setLayout(row(self.table, buttons, grow=[0]))
        self.setFixedHeight(120)
        link.queue_changed.connect(self.show_queue)
        self.hide()

    def _move(self, step: int) -> None:
        for place in self.table.chosen():
            if self._link.queue.move(place, step):
                self.show_queue()
                self.table.selectRow(place + step)

    def _remove(self) -> None:
        for place in self.table.chosen():
            self._link.queue.remove(place)
        self.show_queue()

    def show_queue(self) -> None:
        queue = self._link.queue
        self.table.update_rows(
            [(f"{n}. {run.procedure[-40:]}", run.summary) for n, run in enumerate(queue.runs, 1)]
        )
        self.release_button.setVisible(queue.held)
        self.setVisible(bool(queue.runs))
