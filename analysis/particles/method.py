"""The choices that decide what counts as a particle, as users set them and runs store them."""

from dataclasses import dataclass

from dustbench.data.errors import InputError
from dustbench.data.parameters import Choice, OptionalQuantity, Strict
from dustbench.data.run import Run
from dustbench.data.units import parse_quantity

RULES = ("auto", "otsu", "triangle")


@dataclass(frozen=True)
class Method:
    particles: str = "auto"
    threshold: str = "auto"
    background: str = "auto"
    touching: str = "joined"
    lines: str = "count"

    @classmethod
    def of(cls, run: Run) -> "Method":
        return cls(**{name: run.text(name) or value for name, value in vars(cls()).items()})

    @property
    def polarity(self) -> int:
        """1 for bright particles, −1 for dark ones, 0 if the picture is to decide."""
        return {"bright": 1, "dark": -1}.get(self.particles, 0)


class Threshold(Strict[str]):
    def convert(self, value: object) -> str:
        word = str(value).strip().lower()
        try:
            return word if word in RULES else f"{parse_quantity(word, ''):.15g}"
        except InputError:
            raise InputError(f"{word[:100]!r} is no threshold; give {self.allowed}") from None

    @property
    def allowed(self) -> str:
        return f"{', '.join(RULES)} or a grey value"


class FindsParticles:
    """The parameters of every procedure and importer that analyses pictures."""

    pixel_size = OptionalQuantity("Width of a pixel on the sample", "um", None, 1e-6, 1e5)
    particles = Choice("Whether particles are bright or dark", "auto", "bright", "dark")
    threshold = Threshold("auto cuts each particle at its own edge; the rest cut all alike", "auto")
    background = Choice("Whether uneven lighting is taken out", "auto", "none")
    touching = Choice("Whether particles that touch count as one", "joined", "split")
    lines = Choice("Whether straight lines across a picture count as dust", "count", "ignore")
    density = OptionalQuantity(
        "Of the particles; by default the dust's, or that of quartz", "kg/m^3", None, 10, 25_000
    )

    @property
    def method(self) -> Method:
        return Method(self.particles, self.threshold, self.background, self.touching, self.lines)
