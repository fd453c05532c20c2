"""What the figures of a scan take for granted about its pictures."""

from collections import Counter

import numpy as np
import pandas as pd

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.results import Analysis
from dustbench.analysis.particles.distribution import Sizes
from dustbench.analysis.particles.scans import SAMPLE, Scan

MOST_SATURATED = 20.0  # % of a picture
_SOFT = 2.0  # px of blur: more than this is too much for particles under `_RESOLVED` blurs wide
_RESOLVED = 10.0
_LEAST_CONTRAST = 16.0  # times the noise of the smoothed picture
_COVERAGE = ("coverage",)

FIRM_THRESHOLD = Assumption(
    "Coverage hardly depends on where the outlines are drawn.",
    "Coverage depends strongly on the threshold, from {low:.3g} to {high:.3g} %. Look at the "
    "outlines.",
    _COVERAGE,
)
ENOUGH_FOR_VOLUME = Assumption(
    "Many particles share the volume.",
    "Too few particles stand behind the mass and the sizes by volume: as good as {count:.0f}. "
    "Examine a larger area.",
    ("d10_volume", "d50_volume", "d90_volume", "mass_per_area"),
)
EXPOSED = Assumption("No picture is overexposed.", "{share} are overexposed.", _COVERAGE)
FOCUSED = Assumption("The pictures are in focus.", "{share} seem out of focus.", _COVERAGE)
CONTRASTING = Assumption(
    "Particles stand out from a bare background.",
    "{share} show no clear step from background to particles, and may hide dust.",
    _COVERAGE,
)
DISTINCT = Assumption(
    "Particles stand out far more than the background's noise and texture.",
    "{share} have low contrast against the background's noise or texture. Look at the outlines; "
    "`strokes` may do better.",
    _COVERAGE,
)
ONE_POLARITY = Assumption(
    "Particles are bright in all pictures, or dark in all.",
    "{share} show particles of the other brightness; set `particles` to bright or dark.",
    _COVERAGE,
)
CLEAR_POLARITY = Assumption(
    "It is clear which shade is the background.",
    "{share} leave the polarity in doubt: particles may be bright or dark. Look at the outlines, "
    "and set `particles`.",
    _COVERAGE,
)
ONE_KIND = Assumption(
    "Particles are all brighter than the background, or all darker.",
    "{share} have both bright and dark marks, and only the {counted} ones were counted. Set "
    "`particles` to choose the polarity, or draw `strokes` to count both.",
    _COVERAGE,
)


def _out_of_focus(scan: Scan) -> "pd.Series[bool]":
    limit = scan.run.number("max_blur") or np.inf
    if scan.version > 1 and len((sizes := Sizes.of(scan)).diameters):
        limit = min(limit, max(_SOFT, sizes.quantile(0.5, 2)[0] / _RESOLVED))
    return scan.tiles.blur > limit


def check_pictures(analysis: Analysis, scans: list[Scan]) -> None:
    for scan in scans:
        tiles = scan.tiles
        pictures = "pictures" if scan.stage == SAMPLE else f"{scan.stage} pictures"
        among = f"of the {len(tiles)} {pictures}"
        dusty = tiles[tiles.covered > 1e-3 * tiles.examined]
        faults = {
            EXPOSED: (tiles.saturated > MOST_SATURATED).sum(),
            FOCUSED: _out_of_focus(scan).sum(),
            CONTRASTING: tiles.in_noise.sum(),
            DISTINCT: (dusty.contrast < _LEAST_CONTRAST).sum(),
            ONE_POLARITY: min((dusty.polarity > 0).sum(), (dusty.polarity < 0).sum()),
            CLEAR_POLARITY: tiles.doubtful.sum(),
            ONE_KIND: tiles.mixed.sum(),
        }
        counted = "bright" if tiles.polarity[tiles.mixed > 0].sum() > 0 else "dark"
        for assumption, count in faults.items():
            analysis.require(assumption, not count, share=f"{count:.0f} {among}", counted=counted)
        found = Counter(name for names in tiles.left_out for name in names.split("; ") if name)
        done = [f"Left out of {count} {among}: {name}." for name, count in found.items()]
        if count := tiles.by_colour.sum():
            done.append(f"Colour, not brightness, gave the contrast in {count:.0f} {among}.")
        for sentence in done:
            analysis.notes.append(sentence)
            analysis.did(sentence)
        if not scan.complete and scan.run.status != "running":
            analysis.warn(f"A scan stopped after {len(tiles)} of {tiles.places.iloc[0]:.0f} tiles.")
