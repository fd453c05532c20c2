"""The specular reflectance of a second-surface mirror that has electrodes on its glass."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dustbench.physics.arrays import Floats, floats

GLASS_INDEX = 1.47
"""Of borosilicate."""
_BOUNCES = 24


@dataclass(frozen=True)
class Film:
    """An electrode's material.

    Attributes:
        transmittance: The fraction of the light that it passes at one meeting, from 0 to 1.
        reflectance: The fraction that it reflects, from 0 to 1.
    """

    transmittance: float
    reflectance: float


@dataclass(frozen=True)
class Stack:
    """What lies around the electrodes.

    Attributes:
        mirror: The reflectance with no electrodes, from 0 to 1.
        thickness: Of the glass between the electrodes and the mirror, in m.
        front_share: The share of the light reflected by an electrode's top that reaches the
            detector, from 0 to 1.
        edge_loss: The width of beam that the two edges of an opaque electrode scatter away, in m.
    """

    mirror: float
    thickness: float
    front_share: float
    edge_loss: float


def electrode_coverage(width: ArrayLike, gap: ArrayLike) -> Floats:
    """The share w / (w + g) of the surface that the electrodes cover.

    Args:
        width: An electrode's width w, in m.
        gap: The gap g between two electrodes, in m.

    Returns:
        A fraction, from 0 to 1.
    """
    return floats(width) / (floats(width) + floats(gap))


def beam_shift(thickness: ArrayLike, incidence: ArrayLike, index: float = GLASS_INDEX) -> Floats:
    """How far a ray moves sideways on its way to the mirror and back: 2 t tan θ'.

    In the glass it runs at θ', where sin θ' = sin θ / n.

    Args:
        thickness: The glass's thickness t, in m.
        incidence: The angle θ from the normal, in rad from 0 to π/2.
        index: The glass's refractive index n.

    Returns:
        The distance along the surface, in m.
    """
    return floats(2 * floats(thickness) * np.tan(np.arcsin(np.sin(floats(incidence)) / index)))


def electrode_reflectance(
    width: ArrayLike, gap: ArrayLike, film: Film, stack: Stack, incidence: ArrayLike, across: bool
) -> Floats:
    """The specular reflectance, as a fraction, averaged over one period p = w + g.

    R = f r w/p + ⟨t₀ Σₖ Mᵏ r₁ ⋯ rₖ₋₁ tₖ⟩ − M e (1 − T)²/p, where M, f and e are the `stack`'s
    mirror, front share and edge loss, and tₖ and rₖ are the `film`'s T and r where a ray's k-th
    return meets an electrode, else 1 and 0. Electrodes `across` the plane of incidence are met
    one `beam_shift` further on at each return; those along it, at the same place.

    This is ray optics, for a gap of 100 µm or more, and the edge term is empirical.
    The paths are those of Stark (2016), sections 5.4.2 and 6.3.

    Args:
        width: An electrode's width w, in m.
        gap: The gap g between two electrodes, in m.
        film: What the electrodes are made of.
        stack: The glass and the mirror behind them.
        incidence: The light's angle from the normal, in rad.
        across: Whether the electrodes run across the plane of incidence, and not along it.

    Returns:
        The reflectance, as a fraction.
    """
    w, g, shift = np.broadcast_arrays(
        floats(width), floats(gap), beam_shift(stack.thickness, incidence) * across
    )
    covered = electrode_coverage(w, g)
    returned = _returned(covered[..., None], (shift / (w + g))[..., None], film, stack.mirror)
    scattered = stack.mirror * stack.edge_loss * (1 - film.transmittance) ** 2 / (w + g)
    front = stack.front_share * film.reflectance * covered
    return floats(front + np.maximum(returned - scattered, 0.0))


def _returned(covered: Floats, shift: Floats, film: Film, mirror: float) -> Floats:
    """Lengths are in periods. All rays between two images of an edge fare alike: one is traced."""
    starts = -shift * np.arange(_BOUNCES + 1)
    edges = np.sort(np.concatenate((starts, starts + covered), axis=-1) % 1, axis=-1)
    widths = np.diff(edges, append=edges[..., :1] + 1)
    rays = edges + widths / 2
    inside = np.where(rays % 1 < covered, film.transmittance, 1.0)
    out = np.zeros_like(rays)
    for bounce in range(1, _BOUNCES + 1):
        blocked = (rays + bounce * shift) % 1 < covered
        out += mirror * inside * np.where(blocked, film.transmittance, 1.0)
        inside *= mirror * film.reflectance * blocked
    return floats((out * widths).sum(axis=-1))
