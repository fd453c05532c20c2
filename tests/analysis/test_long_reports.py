"""The report of a trial of thousands of cycles stays small, and says what it leaves out."""

import base64
import io
import re

import matplotlib.image
import numpy as np
import pytest
from benches import QUICK_TRIAL, virtual
from long_trial import lengthened, write_table

from dustbench.analysis import Axis, Plot, Series, import_file, write_report
from dustbench.analysis.plotting.figures import render
from dustbench.analysis.plotting.plots import Span
from dustbench.data.results import rounded


def page_of(run, folder):
    (path,) = write_report(run, folder / "report.html")
    return path.read_text(encoding="utf-8")


def figures_in(page):
    return [base64.b64decode(each).decode() for each in re.findall(r'base64,([^"]+)', page)]


def pixels_of(plot):
    return matplotlib.image.imread(io.BytesIO(render([plot], "png", simulated=False)))


def test_a_long_import_gives_a_small_page_that_says_where_the_rest_is(tmp_path):
    run = import_file("soil-clean", write_table(tmp_path / "long.csv", 1200), tmp_path)
    page = page_of(run, tmp_path)
    assert len(page) < 600_000
    assert rounded(run.results["steady_recovery"]) in page
    listed = [int(number) for number in re.findall(r"<span>Recovery in cycle (\d+)<", page)]
    assert listed == [*range(1, 501), *range(701, 1201)]
    assert "Only the first 500 and the last 500 are listed" in page
    assert "dustbench export" in page
    assert "give all 1,200" in page
    assert "recovery.600" in run.results


def test_an_ordinary_trial_is_listed_whole_and_drawn_as_shapes(tmp_path):
    run = import_file("soil-clean", write_table(tmp_path / "short.csv", 40), tmp_path)
    page = page_of(run, tmp_path)
    assert page.count("<span>Recovery in cycle") == 40
    assert "Only the first" not in page
    assert not any("<image" in figure for figure in figures_in(page))


@pytest.mark.slow
def test_a_long_recorded_trial_gives_a_small_page_with_its_logs(tmp_path):
    trial = virtual(tmp_path, "soil-clean", **QUICK_TRIAL).run
    page = page_of(lengthened(trial, 2000, tmp_path), tmp_path)
    assert len(page) < 2_000_000
    assert "Recovery in cycle 2000" in page
    assert "High voltage on" in figures_in(page)[-1]


@pytest.mark.parametrize("style", ["bars", "points"])
def test_one_odd_value_among_thousands_still_shows(style):
    def pixels_with(odd):
        y = np.full(5000, 50.0)
        y[0], y[2345] = 100, odd
        series = Series("", np.arange(len(y)), y, np.ones(len(y)), style)
        return pixels_of(Plot("", Axis("x"), Axis("y"), [series]))

    assert not np.array_equal(pixels_with(50), pixels_with(90))


def test_many_short_spans_are_tinted_by_their_share_of_the_time():
    def tint_with(length):
        spans = [Span(start, start + length) for start in range(1000)]
        line = Series("", [0, 1000], [0, 1], style="line")
        blue = pixels_of(Plot("", Axis("x"), Axis("y"), [line], shaded=spans))[..., 2]
        return 1 - blue.mean()

    assert tint_with(0.9) > tint_with(0.5) > tint_with(0.1)
