"""The base of `dustbench model`'s models."""

from collections.abc import Callable

from dustbench.analysis.framework.results import Analysis
from dustbench.data.parameters import Parametrized


class Model(Parametrized):
    """A model file's `MODEL`. Its parameters are what `--set` takes."""

    def __init__(self, /, **given: object) -> None:
        super().__init__(**given)
        self.progress: Callable[[str], None] = lambda text: None
        """A slow model tells this what it is doing."""
        self.rests_on_simulated_data = False

    def compute(self) -> Analysis:
        raise NotImplementedError
