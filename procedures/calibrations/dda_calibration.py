"""Find the camera's pixel size, from stage moves or a stage micrometer, and its flat field."""

import math
from typing import ClassVar

import numpy as np

from dustbench.analysis.calibrations.dda_calibration import FLAT, FRAME, LENGTHS
from dustbench.analysis.particles.background import Levelled, sampled, to_grey
from dustbench.analysis.particles.scale import rule_positions, shift_between
from dustbench.data.actions import ActionKind
from dustbench.data.parameters import Choice, Flag, Quantity
from dustbench.data.relevance import Conditions
from dustbench.data.storage.journal import Image
from dustbench.instruments.roles.actuators import Stage
from dustbench.procedures.calibrations.points import Calibrating
from dustbench.procedures.core.dda_scanning import UsesCamera
from dustbench.procedures.core.needs import Needs

MOVES = 4
FLAT_STRIDE = 3  # of 64 samples each way, which keeps the first and the last
LEAST_FLAT_SIGNAL = 15.0  # times the noise


class DdaCalibration(UsesCamera, Calibrating):
    standard = Choice("What gives the known lengths", "stage", "micrometer")
    move = Quantity("Each stage move; under a quarter of the field of view", "mm", 0.1, 0.001, 50)
    pitch = Quantity("Distance between the micrometer's lines", "um", 10, 0.1, 10_000)
    scale_uncertainty = Quantity("Standard uncertainty of those lengths", "%", 0.2, 0, 20)
    target_x = Quantity("Where the target lies on the stage", "mm", 10, 0, 5000)
    target_y = Quantity("Where the target lies on the stage", "mm", 10, 0, 5000)
    flat_field = Flag("Also picture a blank, to correct the lighting", True)

    stage = Needs(Stage, when="moves")
    only_if: ClassVar[Conditions] = {"move": "standard=stage", "pitch": "standard=micrometer"}
    calibrates = "camera"
    continuable = False

    @property
    def moves(self) -> bool:
        return self.standard == "stage"

    def check(self) -> None:
        if self.moves:
            reach = (MOVES + 1) * self.move
            self.stage.check(self.target_x + reach, self.target_y + reach)

    def duration(self) -> float:
        return (2 * MOVES * self.moves + 3) * (self.settle_time + 0.2)

    def execute(self) -> None:
        picture = self.measure_moves() if self.moves else self.measure_micrometer()
        self.record(FRAME, width=picture.shape[1], height=picture.shape[0])
        if self.flat_field:
            self.measure_flat_field()
        self.ask_to_restore("Take the slide out, and mount the panel.", ActionKind.MOUNT_PANEL)

    def measure_moves(self) -> Image:
        self.prompt(
            "Put a dusty slide, with no electrodes, under the microscope.", ActionKind.DUSTY_SLIDE
        )
        self.stage.home()
        x, y = self.target_x, self.target_y
        self.stage.move_to(x, y)
        x, y = x + self.move, y + self.move
        self.stage.move_to(x, y)  # takes up the backlash in the direction of the moves
        last = self.keep("target", self.checked_picture())
        self.record(LENGTHS, known=0, pixels=0)
        for axis, (dx, dy) in {"x": (self.move, 0.0), "y": (0.0, self.move)}.items():
            self.step(f"Moving along {axis}")
            start, shift = self.stage.position(), np.zeros(2)
            for number in range(1, MOVES + 1):
                x, y = x + dx, y + dy
                self.stage.move_to(x, y)
                picture = self.keep(f"{axis}_{number}", self.settled_picture())
                shift += shift_between(last, picture)
                angle = math.degrees(math.atan2(-shift[1], -shift[0])) if dx else None
                known = 1000 * math.dist(start, self.stage.position())
                self.record(LENGTHS, known=known, pixels=math.hypot(*shift), angle=angle)
                last = picture
        return last

    def measure_micrometer(self) -> Image:
        self.prompt(
            "Put the stage micrometer under the microscope.", ActionKind.MICROMETER, self.pitch
        )
        picture = self.keep("micrometer", self.checked_picture())
        numbers, places = rule_positions(picture)
        self.session.recorder.block(LENGTHS, {"known": numbers * self.pitch, "pixels": places})
        return picture

    def measure_flat_field(self) -> None:
        self.prompt(
            "Put a clean, bare mirror or white card under the microscope.", ActionKind.BLANK_SLIDE
        )
        self.step("Measuring the flat field")
        field = Levelled.of(to_grey(self.keep("blank", self.settled_picture())))
        level = sampled(field.background)[::FLAT_STRIDE, ::FLAT_STRIDE]
        if level.min() < max(LEAST_FLAT_SIGNAL * field.noise, level.max() / 5):
            self.warn("The blank is too dark for a flat field, so the calibration has none.")
            return
        row, column = np.indices(level.shape).reshape(2, -1)
        response = (level / level.max()).round(4).ravel()
        self.session.recorder.block(FLAT, {"row": row, "column": column, "response": response})

    def keep(self, name: str, picture: Image) -> Image:
        self.session.recorder.image(name, picture)
        return picture


PROCEDURE = DdaCalibration
