"""Uncertain numbers that know their degrees of freedom, and the one rule for their intervals.

Every source of error keeps its plain standard uncertainty and its degrees of freedom. Only a final
result is widened, by Student's t for the Welch–Satterthwaite degrees of freedom (JCGM 100:2008,
annex G). Scatter that is seen in the data stands in for the readings' own noise, unless their
stated uncertainty or their resolution alone gives the wider interval. Readings in the order taken
may wander, which `wander.py` allows for.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit
from uncertainties import UFloat, nominal_value, std_dev, ufloat

from dustbench.calibration.wander import Wander, find_wander
from dustbench.physics.arrays import Floats, floats

MAD_TO_SD = 1.4826  # from normal noise's median absolute deviation to its standard deviation
NORMAL_95 = 1.959964
ROUNDING = 1 / math.sqrt(12)
"""The standard uncertainty of rounding, in steps."""
RESOLUTION = "resolution"
"""The name of the source of every error of rounding."""
WANDER = "wander"
"""The name of the source of what wander adds to the error of a mean or a fit."""
EXACT = 1e-7
"""Of a curve's span. A misfit under this comes from arithmetic, and not from readings."""
_MOST_DIGITS = 7
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Source:
    """Where an error comes from. Errors with one `Source` object share one estimate of their size.

    A `random` error differs from reading to reading, so it shows in their scatter. One that is
    `only_rounding` is the least that a reading can be off by: its noise is not known. One that is
    a named `part_of` another shares that one's estimate. The scatter of a series that was searched
    for wander has a `wander_chance`: that independent noise would seem to wander as much.
    """

    name: str
    dof: float = math.inf
    random: bool = False
    only_rounding: bool = False
    part_of: "Source | None" = None
    wander_chance: float | None = None


class Spread(NamedTuple):
    """A combined standard uncertainty, and its effective degrees of freedom."""

    u: float
    dof: float

    @property
    def widened(self) -> float:
        """`u`, enlarged so that ±1.96 of it covers 95 %."""
        return self.u * student(self.dof)


def student(dof: float) -> float:
    """Student's t for 95 %, over the normal distribution's 1.96."""
    return float(stdtrit(dof, 0.975)) / NORMAL_95 if 0 < dof < math.inf else 1.0


def uncertain(value: float, u: float, source: str | Source) -> UFloat | float:
    """`value` with the standard uncertainty `u`; bare if `u` is 0 or NaN."""
    if not u > 0:
        return value
    return ufloat(value, u, Source(source) if isinstance(source, str) else source)


def plain_values(values: Iterable[UFloat | float]) -> Floats:
    """`values` without their uncertainties."""
    return floats([nominal_value(value) for value in values])


def correlated(values: ArrayLike, covariance: ArrayLike, source: str | Source) -> list[UFloat]:
    """`values` as uncertain numbers that have this covariance."""
    matrix = np.asarray(covariance, dtype=float)
    scale = np.sqrt(np.fmax(np.diag(matrix), 0))
    scale = np.where(scale > 0, scale, 1.0)
    variances, vectors = np.linalg.eigh(np.nan_to_num(matrix) / np.outer(scale, scale))
    modes = [uncertain(0.0, float(np.sqrt(max(each, 0.0))), source) for each in variances]
    return [
        float(value)
        + float(size) * sum(float(w) * mode for w, mode in zip(row, modes, strict=True))
        for value, size, row in zip(np.asarray(values), scale, vectors, strict=True)
    ]


def _source_of(variable: UFloat) -> Source:
    """A user's own `ufloat` has only a name, or none."""
    return (
        variable.tag if isinstance(variable.tag, Source) else Source(str(variable.tag or "stated"))
    )


def flattened(value: UFloat | float) -> UFloat | float:
    """`value`, made quick to use many times over.

    An uncertain number keeps the whole formula that made it, and every number made from it works
    through that formula again, until it has once been asked for its own derivatives.
    """
    if isinstance(value, UFloat):
        _ = value.derivatives
    return value


def parts_of(value: UFloat | float) -> dict[Source, float]:
    """The standard uncertainty that each source brings to `value`, if it is not negligible."""
    if not isinstance(value, UFloat):
        return {}
    parts: dict[Source, float] = {}
    for variable, part in value.error_components().items():
        source = _source_of(variable)
        if source in parts:
            parts[source] = math.hypot(parts[source], part)
        else:
            parts[source] = float(part)
    least = _NEGLIGIBLE * max(parts.values(), default=0.0)
    return {source: part for source, part in parts.items() if part > least}


def spread_of(value: UFloat | float) -> Spread:
    return spread_of_parts(parts_of(value))


def spread_of_parts(parts: dict[Source, float]) -> Spread:
    """As `spread_of`, for one who has the `parts_of` a value already."""
    u = math.hypot(*parts.values())
    shares: dict[Source, float] = defaultdict(float)
    for source, part in parts.items():
        shares[source.part_of or source] += (part / u) ** 2
    doubt = sum(share**2 / source.dof for source, share in shares.items())
    return Spread(u, 1 / doubt if doubt > 1e-9 else math.inf)


def without_interval(value: UFloat | float) -> UFloat | float:
    """`value`, whose known errors are too small a part of the whole to make an interval of.

    They still decide how many digits are shown.
    """
    only_digits = Source(RESOLUTION, random=True, only_rounding=True)
    return uncertain(nominal_value(value), std_dev(value), only_digits)


def margin(value: UFloat | float) -> float:
    """Half the width of the 95 % interval."""
    return NORMAL_95 * spread_of(value).widened


def resolution_of(values: ArrayLike) -> float:
    """The step to which these numbers seem to be rounded; 0 if they do not.

    A few round numbers prove little, so they are granted two digits at least.
    """
    sizes = np.abs(floats(values)).ravel()[:20_000]
    distinct = np.unique(sizes[np.isfinite(sizes) & (sizes > 1e-30)])
    if not len(distinct):
        return 0.0
    are_apart = np.diff(distinct) > 1e-9 * distinct[-1]
    for digits in range(2, _MOST_DIGITS + 1):
        step = 10.0 ** (math.floor(math.log10(distinct[-1])) + 1 - digits)
        counts = np.rint(distinct / step)
        parts_readings = (np.diff(counts) > 0)[are_apart].all()
        if np.abs(distinct / step - counts).max() < 1e-5 and counts.all() and parts_readings:
            common = int(np.gcd.reduce(counts.astype(np.int64)))
            is_no_chance = len(distinct) * math.log10(common) >= 3
            return step * common if is_no_chance and 100 % common == 0 else step
    return 0.0


def is_dithered(values: ArrayLike) -> bool:
    """Whether noise moves most readings off the last one's value, so that rounding averages out."""
    steps = np.diff(floats(values))
    return bool(2 * np.count_nonzero(steps) >= len(steps))


def readings(
    values: ArrayLike,
    u: ArrayLike = math.nan,
    name: str = "reading noise",
    dof: float = math.inf,
    step: float | None = None,
) -> list[UFloat]:
    """Readings with their standard uncertainties `u`, or with the rounding to `step` if larger.

    A `u` of NaN is unknown. `dof` is that of each `u`. Without a `step`, it is found from the
    values. Readings that stick to one value share one error of rounding.
    """
    numbers = floats(values)
    rounding = ROUNDING * (resolution_of(numbers) if step is None else step)
    stated, rounded = Source(name, random=True), Source(RESOLUTION, random=True)
    unknown = Source(RESOLUTION, random=True, only_rounding=True)
    found = []
    for value, own in zip(
        numbers.tolist(), np.broadcast_to(u, numbers.shape).tolist(), strict=True
    ):
        if own > rounding:
            source = stated if math.isinf(dof) else Source(name, dof, random=True)
            found.append(uncertain(value, own, source))
        else:
            found.append(uncertain(value, rounding, unknown if math.isnan(own) else rounded))
    if is_dithered(numbers):
        return found
    stuck = {value: uncertain(0.0, rounding, RESOLUTION) for value in set(numbers.tolist())}
    return [
        each + stuck.get(value, 0.0) for each, value in zip(found, numbers.tolist(), strict=True)
    ]


@dataclass(frozen=True)
class LinearFit:
    """`scatter` is the residuals' standard deviation, NaN with no freedom left.

    `noise` is what the points' own uncertainties would explain of it, and `floor` the part of
    that which is stated, and not itself estimated from scatter.
    """

    coefficients: list[UFloat]
    residuals: Floats
    dof: int
    scatter: float
    noise: float
    floor: float

    def error(self) -> UFloat | float:
        """A fresh error of one point, at zero."""
        return uncertain(0.0, *noise_or_scatter(self.floor, self.scatter, self.dof, "scatter"))


def noise_or_scatter(noise: float, scatter: float, dof: int, name: str) -> tuple[float, Source]:
    """Whichever gives the wider interval: a known `noise` of this `name`, or the `scatter` seen."""
    if dof > 0 and student(dof) * scatter >= noise:
        return scatter, Source("scatter", dof, random=True)
    return noise, Source(name, random=True)


def covariance_by_rule(
    covariance: Floats, reduced_chi_square: float, dof: int
) -> tuple[Floats, float]:
    """The covariance and degrees of freedom of a fit that was weighted by stated uncertainties.

    `covariance` is as `fit_polynomial` gives it: enlarged if the scatter exceeds them.
    """
    ratio, source = noise_or_scatter(1.0, math.sqrt(reduced_chi_square), dof, "")
    return covariance / np.fmax(reduced_chi_square, 1.0) * ratio**2, source.dof


def shows_noise(residuals: Floats, rounding: float) -> bool:
    """Whether residuals are more than `rounding` of this standard uncertainty explains.

    Rounding a smooth series leaves residuals that are alike too, and that is no wander.
    """
    return bool(residuals.std() > 2 * rounding)


def fit_errors(
    covariances: Mapping[str, Floats], scatter: Source, wander: Wander | None
) -> list[UFloat]:
    """The error of each coefficient of a fit, at zero.

    Args:
        covariances: The parts of the coefficients' covariance, by their names in a budget.
        scatter: The one estimate that they all rest on.
        wander: What was found in the residuals, if they were searched.
    """
    if wander is not None:
        scatter = replace(scatter, wander_chance=wander.chance)
        covariances = {**covariances, WANDER: covariances.get(WANDER, 0.0) + wander.covariance}
    parts = []
    for name, covariance in covariances.items():
        part = Source(name, scatter.dof, random=True, part_of=scatter)
        parts.append(correlated(np.zeros(len(covariance)), covariance, part))
    return [sum(errors) for errors in zip(*parts, strict=True)]


def wander_of(value: UFloat | float) -> UFloat | float:
    """The part of the error of `value` that was added for wander, at zero."""
    if not isinstance(value, UFloat):
        return 0.0
    slopes = value.derivatives.items()
    return sum(k * (each - each.n) for each, k in slopes if _source_of(each).name == WANDER)


def fit_linear(
    design: ArrayLike,
    values: Sequence[UFloat | float],
    name: str = "scatter",
    *,
    ordered: bool = False,
) -> LinearFit:
    """Least squares, with a row of `design` for each value. Errors that they share carry through.

    Budgets list any scatter beyond the values' own noise under `name`. Values that are `ordered`
    stand in the order in which they were taken, and any wander widens the errors.
    """
    matrix, y = floats(design), plain_values(values)
    norms = np.fmax(np.linalg.norm(matrix, axis=0), 1e-300)
    weights = np.linalg.pinv(matrix / norms) / norms[:, None]
    solution, dof = weights @ y, len(y) - matrix.shape[1]
    residuals = y - matrix @ solution
    own, shared = _split_errors(values)
    noise = math.sqrt(sum(own.values()))
    floor = math.sqrt(sum(variance for source, variance in own.items() if math.isinf(source.dof)))
    if dof <= 0:
        exact = [sum(w * v for w, v in zip(row, values, strict=True)) for row in weights.tolist()]
        return LinearFit(exact, residuals, 0, math.nan, noise, floor)
    scatter = math.sqrt(residuals @ residuals / dof)
    if scatter < 1e-12 * np.abs(y).max():
        scatter = 0.0
    u, source = noise_or_scatter(floor, scatter, dof, "scatter")
    named: dict[str, float] = defaultdict(float)  # for the budget: what the scatter is made of
    for part, variance in own.items():
        named[part.name] += variance if u >= noise else variance * (u / noise) ** 2
    named[name] += max(u**2 - noise**2, 0.0)
    wander = None
    rounding = math.sqrt(sum(v for part, v in own.items() if part.name == RESOLUTION))
    if ordered and scatter and shows_noise(residuals, rounding):
        wander = find_wander(matrix, residuals, u)
    covariance = weights @ weights.T
    errors = fit_errors({label: v * covariance for label, v in named.items()}, source, wander)
    coefficients = [each + error for each, error in zip(solution.tolist(), errors, strict=True)]
    for variable, slopes in shared.items():
        carried = weights[:, list(slopes)] @ list(slopes.values())
        for number, slope in enumerate(carried.tolist()):
            coefficients[number] += slope * (variable - variable.n)
    return LinearFit(coefficients, residuals, dof, scatter, noise, floor)


def _split_errors(
    values: Sequence[UFloat | float],
) -> tuple[dict[Source, float], dict[UFloat, dict[int, float]]]:
    """The mean variance of each random source; and for other errors, each value's sensitivity."""
    users: dict[UFloat, dict[int, float]] = {}
    for row, value in enumerate(values):
        for variable, slope in value.derivatives.items() if isinstance(value, UFloat) else ():
            users.setdefault(variable, {})[row] = slope
    own: dict[Source, float] = defaultdict(float)
    shared = {}
    for variable, slopes in users.items():
        if _source_of(variable).random and len(slopes) <= 2:
            own[variable.tag] += sum((k * variable.s) ** 2 for k in slopes.values()) / len(values)
        else:
            shared[variable] = slopes
    return own, shared


def line_through(x: ArrayLike) -> Floats:
    """The design of a straight line: its coefficients are the value at x = 0, and the slope."""
    return np.vander(floats(x), 2, increasing=True)


def is_series(x: ArrayLike) -> bool:
    """Whether `x` runs one way, as a time or a sweep does, so that its points count as ordered."""
    steps = np.diff(floats(x))
    return bool((steps >= 0).all() or (steps <= 0).all())


def combine(values: Sequence[UFloat | float], *, ordered: bool = False) -> UFloat | float | None:
    """The mean of repeats; None if there are none. `ordered` is as for `fit_linear`."""
    if not values:
        return None
    return fit_linear(np.ones((len(values), 1)), values, ordered=ordered).coefficients[0]


def mean_of(values: ArrayLike) -> UFloat | float:
    """The mean of repeated readings, with the uncertainty that their scatter or rounding gives.

    Args:
        values: The readings, in any unit, in the order taken. If they wander, so that each is like
            the last, the uncertainty allows for that.

    Returns:
        An uncertain number in that unit. One reading gives a plain number. None, or a gap among
        them, gives NaN, which is an undefined result.

    Example:
        >>> print(f"{mean_of([4.98, 5.03, 5.01, 4.94]):.2f}")
        4.99+/-0.02
    """
    numbers = floats(values)
    if not len(numbers):
        return math.nan
    if len(numbers) < 2 or not np.isfinite(numbers).all():
        return float(numbers.mean())
    return combine(readings(numbers), ordered=True)


def is_clear_of_zero(value: UFloat | float, spreads: float = 3.0) -> bool:
    """Whether `value` is more than so many standard uncertainties from zero."""
    return bool(abs(nominal_value(value)) > max(spreads * std_dev(value), 1e-12))
