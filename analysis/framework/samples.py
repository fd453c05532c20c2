"""What a run says about its sample, with the catalogue of known sands and panels."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, JsonValue, model_validator

from dustbench.data.errors import unknown
from dustbench.data.parameters import Label, Text
from dustbench.data.toml import parse_toml, read_user_file
from dustbench.data.userfiles import Percent, Section, in_unit, validate
from dustbench.physics.charge import QUARTZ_DENSITY, sauter_mean

BUILT_IN = Path(__file__).with_name("catalogue.toml")
Micrometres = Annotated[float, in_unit("um"), Field(gt=0)]


class Dust(Section):
    """A measured distribution is `sizes` with the volume or mass `fractions` at each."""

    description: str = ""
    mean_diameter: Micrometres | None = None
    density: Annotated[float, in_unit("kg/m^3"), Field(gt=0)] = QUARTZ_DENSITY
    sizes: list[Micrometres] = []
    fractions: list[Annotated[float, Field(ge=0)]] = []

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.sizes) != len(self.fractions) or (self.sizes and not sum(self.fractions)):
            raise ValueError("give one of the fractions for each of the sizes, not all zero")
        return self


class Panel(Section):
    description: str = ""
    electrode_width: Micrometres | None = None
    electrode_gap: Micrometres | None = None
    reflectance: Percent | None = None


class Catalogue(Section):
    dusts: dict[str, Dust] = {}
    panels: dict[str, Panel] = {}


def load_catalogue(own: Path | None = None) -> Catalogue:
    """The built-in entries, and over them the user's."""
    dusts: dict[str, Dust] = {}
    panels: dict[str, Panel] = {}
    for path in filter(None, (BUILT_IN, own)):
        part = validate(Catalogue, parse_toml(read_user_file(path), path), str(path))
        dusts |= {name.lower(): entry for name, entry in part.dusts.items()}
        panels |= {name.lower(): entry for name, entry in part.panels.items()}
    return Catalogue(dusts=dusts, panels=panels)


class Sampled:
    """The parameters that every procedure and importer has."""

    panel = Label("The panel's name")
    dust = Label("The dust's name; the catalogue knows Dubai, Negev and others")
    operator = Text("Who is running it")
    notes = Text("Anything else worth keeping with the data")
    catalogue = Text("Your own TOML file of dusts and panels")

    def sample(self) -> dict[str, JsonValue]:
        """The names, and a copy of what the catalogue knows of them."""
        known = load_catalogue(Path(self.catalogue) if self.catalogue else None)
        sample: dict[str, JsonValue] = {"panel": self.panel, "dust": self.dust}
        if panel := known.panels.get(self.panel.lower()):
            sample["panel_entry"] = panel.model_dump(mode="json", exclude_none=True)
        if dust := known.dusts.get(self.dust.lower()):
            sample["dust_entry"] = dust.model_dump(mode="json", exclude_none=True)
            sample["density_kg_m3"] = dust.density
            if dust.mean_diameter is not None:
                sample["mean_diameter_um"] = dust.mean_diameter
            if dust.sizes:
                sample["sauter_diameter_um"] = sauter_mean(dust.sizes, dust.fractions)
        elif self.catalogue and self.dust:
            raise unknown("dust", self.dust, known.dusts)
        return sample
