"""A calibration: a dated curve from what an instrument reads to what is true."""

import hashlib
import json
import math
from datetime import datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AwareDatetime, BaseModel, ConfigDict, JsonValue, ValidationError
from uncertainties import UFloat

from dustbench.calibration.polynomial import evaluate
from dustbench.calibration.uncertainty import Source, correlated, flattened, uncertain
from dustbench.data.errors import InputError
from dustbench.physics.arrays import Floats, floats

FORMAT_VERSION = 1
RANGE_MARGIN = 0.01


class Calibration(BaseModel):
    """y = c0 + c1 x + …, fitted to the points `x`, `y`, and valid over their range.

    Attributes:
        format: The version of the record's format.
        role: The role that was calibrated, such as "reflectometer".
        created: When it was made.
        expires: When it goes out of date.
        simulated: Whether it was made on a virtual bench.
        instrument: Which instrument had the role.
        operator: Who made it.
        run: The name of the run in which it was made.
        x_unit: The unit of the readings, such as "V".
        y_unit: The unit of the true values, such as "%".
        coefficients: c0, c1, …, each in `y_unit` over that power of `x_unit`.
        covariance: Of the coefficients.
        x: The reading at each point, in `x_unit`.
        y: The true value at each point, in `y_unit`.
        extras: Whatever else that kind of calibration keeps, by name.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format: int = FORMAT_VERSION
    role: str
    created: AwareDatetime
    expires: AwareDatetime
    simulated: bool
    instrument: str
    operator: str
    run: str
    x_unit: str
    y_unit: str
    coefficients: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    x: tuple[float, ...]
    y: tuple[float, ...]
    extras: dict[str, JsonValue] = {}

    @property
    def id(self) -> str:
        """The role, the date and a digest of the content: an edited record has another id."""
        content = json.dumps(self.model_dump(mode="json", exclude_defaults=True), sort_keys=True)
        digest = hashlib.sha256(content.encode()).hexdigest()[:8]
        return f"{self.role}_{self.created:%Y%m%d-%H%M%S}_{digest}"

    @property
    def valid_range(self) -> tuple[float, float]:
        """The lowest and highest reading that was calibrated, in `x_unit`."""
        return min(self.x), max(self.x)

    @property
    def residuals(self) -> Floats:
        """Each point less the curve, in `y_unit`."""
        return floats(np.subtract(self.y, self.apply(self.x)))

    def covers(self, x: float) -> bool:
        """Whether a reading is in range. A margin of 1 % lets noise at the end points pass.

        Args:
            x: The reading, in `x_unit`.

        Returns:
            False if its true value would be extrapolated.
        """
        low, high = self.valid_range
        margin = RANGE_MARGIN * (high - low)
        return low - margin <= x <= high + margin

    def expired(self, now: datetime) -> bool:
        """Whether it is out of date.

        Args:
            now: The time to ask about, with its time zone.

        Returns:
            True from the time `expires` on.
        """
        return now >= self.expires

    def apply(self, x: ArrayLike) -> Floats:
        """Turn readings into true values. Their range is not checked: see `covers`.

        Args:
            x: The readings, in `x_unit`.

        Returns:
            The true values, in `y_unit`.
        """
        return evaluate(self.coefficients, x)

    def at(self, x: float) -> float:
        """As `apply`, and much quicker for one reading.

        Args:
            x: The reading, in `x_unit`.

        Returns:
            The true value, in `y_unit`.
        """
        value = 0.0
        for coefficient in reversed(self.coefficients):
            value = value * x + coefficient
        return value

    def extra(self, name: str, default: float = 0.0) -> float:
        """Look up a number that was kept with it.

        Args:
            name: Its key in `extras`.
            default: What to give if there is no such number.

        Returns:
            The number, or `default`.
        """
        value = self.extras.get(name)
        return float(value) if isinstance(value, int | float) else default

    def curve(self) -> "Curve":
        """The curve with its uncertainty: that of the fit, and that of the standards' scale.

        Returns:
            A function from a reading in `x_unit` to an uncertain number in `y_unit`. Its values share
            their errors, so these cancel in a ratio as they really do.
        """
        name, scale = f"{self.role} calibration", self.extra("scale_u")
        shared = scale * floats(self.coefficients)
        fitted = floats(self.covariance) - np.outer(shared, shared)
        curve = Curve(self.coefficients, fitted, Source(name, self.extra("dof", math.inf)))
        error = uncertain(0.0, scale, name)
        curve.coefficients = [flattened(each * (1 + error)) for each in curve.coefficients]
        return curve

    def stored(self) -> dict[str, JsonValue]:
        """The record as its file, and each run, keeps it.

        Returns:
            Its fields and its `id`, ready for JSON.
        """
        return {"id": self.id, **self.model_dump(mode="json")}

    @classmethod
    def from_stored(cls, stored: object) -> Self:
        """Make a record again from what `stored` gave.

        Args:
            stored: The content of its JSON file.

        Returns:
            The calibration.

        Raises:
            InputError: If it is no record, is damaged or edited, or is of a newer format.
        """
        if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
            raise InputError("it is not a calibration record")
        if stored["format"] > FORMAT_VERSION:
            raise InputError("it was made by a newer dustbench; upgrade dustbench")
        try:
            record = cls.model_validate(stored)
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(f"its {problem['loc'][0]} is damaged ({problem['msg']})") from None
        if record.id != stored.get("id"):
            raise InputError("it was changed after it was made; restore it or calibrate again")
        return record


class Curve:
    """A polynomial whose values share its coefficients' errors, so that these cancel as they do."""

    def __init__(
        self, coefficients: ArrayLike, covariance: ArrayLike, source: str | Source
    ) -> None:
        self.coefficients = correlated(coefficients, covariance, source)

    def __call__(self, x: UFloat | float) -> UFloat:
        value = 0.0
        for coefficient in reversed(self.coefficients):
            value = value * x + coefficient
        return value
