"""With the real mesher and solver, on the coarse mesh."""

import numpy as np
import pandas as pd
import pytest

from dustbench.models.shield.air import Air
from dustbench.models.shield.cache import recall
from dustbench.models.shield.geometry import Geometry, Patch
from dustbench.models.shield.mesh import SIZINGS, make_mesh
from dustbench.models.shield.shield import ShieldModel

pytestmark = [pytest.mark.slow, pytest.mark.computing, pytest.mark.usefixtures("openfoam")]

COARSE = ("model", "shield", "--json", "--set", "mesh=coarse", "--set", "particles=100000")


def test_the_papers_shield(cli, published, tmp_path):
    paper = pd.read_csv(published / "shenouda_2_deposition.csv", index_col="diameter_um")
    reply = cli(*COARSE, "--set", "diameter=90", "--set", "keep=my cases", "--plot", "flow.png")
    assert reply.json["warnings"] == []
    assert (reply.value("converged.bare"), reply.value("converged.shielded")) == (1, 1)
    bare = reply.value("predicted_deposition.bare.90um")
    assert bare == pytest.approx(paper.no_shield_pct[90], rel=0.03)
    reduction = reply.json["results"]["predicted_reduction.90um"]
    assert reduction["value"] > 3 * reduction["u"]
    assert "solution converged" in (tmp_path / "my cases/shielded/log.simpleFoam").read_text()
    assert (tmp_path / "flow.png").read_bytes().startswith(b"\x89PNG")

    again = cli(*COARSE, "--set", "diameter=35", "--set", "shield_length=0")
    assert "reusing" in again.err
    assert "meshing" not in again.err
    bare = again.value("predicted_deposition.bare.35um")
    assert bare == pytest.approx(paper.no_shield_pct[35], rel=0.15)

    model = ShieldModel(mesh="coarse")
    air = Air(recall(model.case(model.geometry)))
    section = 1 + 1j * (np.arange(5000) + 0.5) * 27 / 5000
    assert air.sample(air.locate(section), section)[0].real.mean() == pytest.approx(4, rel=0.01)


def test_a_solver_stopped_early_is_unconverged(cli):
    reply = cli(
        *COARSE, "--set", "diameter=90", "--set", "shield_length=0", "--set", "iterations=40"
    )
    assert (reply.value("converged.bare"), reply.value("iterations.bare")) == (0, 40)
    assert "UNCONVERGED" in reply.json["warnings"][0]


@pytest.mark.parametrize(
    "geometry",
    [
        Geometry(2.48, 3, 30, 1.65, 120, 0.83, 0.06),
        Geometry(2.48, 3, 0, 2.48, 160, 0.83),
        Geometry(0.1, 1, 80, 0.2, 45, 0, 0.0002),
    ],
)
def test_the_mesh_fills_the_domain_and_has_both_sides_of_each_sheet(geometry):
    mesh = make_mesh(geometry, SIZINGS["coarse"])
    a, b = (mesh.points[ends] @ np.array([1, 1j]) for ends in (mesh.start, mesh.end))
    assert (a.conj() * b).imag.sum() / 2 == pytest.approx(22.4 * 9 * geometry.height**2)
    patches = (Patch.FRONT, Patch.BACK, Patch.SHIELD, Patch.PLATE)
    lengths = (*[geometry.length] * 2, 2 * geometry.shield_length, 2 * geometry.plate_length)
    assert [np.abs(b - a)[mesh.patch == patch].sum() for patch in patches] == pytest.approx(lengths)
    face = mesh.patch == Patch.FRONT
    assert np.angle((b - a)[face], deg=True) == pytest.approx(geometry.tilt, abs=1e-6)
