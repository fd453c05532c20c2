"""What a run says about its sample."""

from pydantic import JsonValue

from dustbench.data.parameters import Text


class Sampled:
    """The parameters that every procedure and importer has."""

    panel = Text("The panel's name")
    dust = Text("The dust's name")
    operator = Text("Who is running it")
    notes = Text("Anything else worth keeping with the data")

    def sample(self) -> dict[str, JsonValue]:
        return {"panel": self.panel, "dust": self.dust}
