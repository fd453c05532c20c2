"""Soiling stations' logs in the forms that they really take, made from a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import run_of

from dustbench.analysis import analyze, import_file
from dustbench.analysis.framework.importing import preview_import
from dustbench.analysis.outdoors import rain, stray_times
from dustbench.analysis.outdoors.pv_log import PvLogImporter
from dustbench.data.errors import InputError
from dustbench.data.parameters import settings_of

RATE = pytest.approx(0.3, rel=0.03)
BEST_INTERVAL = 31  # √(2 × 0.5 / (0.15 × 2.28 kWh × 0.003)) days, for the sun of `station`
DAY = 86_400.0


def heavy(*values):
    return pytest.param(*values, marks=[pytest.mark.slow, pytest.mark.computing])


def station(days=12, washed=(), each_day=12, noise=0.0004, seed=0):
    """Two 300 W modules, of which one loses 0.3 % a day since it was last `washed`."""
    t = np.arange(days * each_day) / each_day
    sun = np.fmax(-1000 * np.cos(2 * np.pi * t), 0).round(1)
    ratio = 1 - 0.003 * since(washed, t) + np.random.default_rng(seed).normal(0, noise, len(t))
    columns = {
        "time": pd.Timestamp("2025-05-13") + pd.to_timedelta(np.rint(t * DAY), "s"),
        "irradiance": sun,
        "power": 0.3 * sun * ratio,
        "reference_power": 0.3 * sun,
    }
    return pd.DataFrame(columns, index=t)


def since(events, t):
    times = np.array([0, *events])
    return t - times[np.searchsorted(times, t + 1e-9) - 1]


def at(rows, days):
    """True in the rows of these times."""
    return np.isclose(rows.index.to_numpy()[:, None], list(days)).any(axis=1)


@pytest.fixture
def analysed(tmp_path):
    """As an import, but with nothing stored. Give `column.x` as `column_x`."""

    def call(rows, **settings):
        rows.to_csv(tmp_path / "log.csv", index=False)
        importer = PvLogImporter(
            {name.replace("column_", "column."): str(value) for name, value in settings.items()}
        )
        read = importer.read(tmp_path / "log.csv")
        run = run_of("pv-log", read.streams)
        parameters = read.parameters | settings_of(importer)
        found = analyze(replace(run, header=replace(run.header, parameters=parameters)))
        found.warnings += importer.tables[0].warnings
        found.notes += importer.tables[0].notes
        found.value = lambda name: found.results[name].value
        found.said = " ".join(found.warnings)
        return found

    return call


def as_currents(rows):
    currents = {"Isc soiled (A)": rows.power / 33, "Isc clean (A)": rows.reference_power / 33}
    return rows.drop(columns=["power", "reference_power"]).assign(**currents)


def as_volts_and_amps(rows):
    volts = 30.0 + 3 * np.cos(rows.index)  # so that the currents alone would mislead
    pairs = {
        "V_dirty": volts,
        "I_dirty": rows.power / volts,
        "V_ref": 30,
        "I_ref": rows.reference_power / 30,
    }
    return rows[["time"]].assign(**pairs)


def without_light(rows):
    return rows.drop(columns="irradiance")


def with_night_offsets(rows):
    rows = without_light(rows)
    rows.loc[rows.reference_power == 0, ["power", "reference_power"]] = [0.9, 0.3]
    return rows


def in_another_time_zone(rows):
    return without_light(rows).assign(time=rows.time + pd.Timedelta(hours=11))


@pytest.mark.parametrize(
    "form",
    [
        with_night_offsets,
        lambda rows: without_light(as_currents(rows)),
        heavy(as_currents),
        heavy(as_volts_and_amps),
        heavy(in_another_time_zone),
        heavy(lambda rows: without_light(rows)[rows.index % 1 == 0.5]),
        heavy(lambda rows: rows.assign(irradiance=np.nan)),
    ],
)
def test_each_form_of_station_gives_the_rate(analysed, form):
    found = analysed(form(station()))
    assert found.value("mean_soiling_rate") == RATE
    assert found.value("soiling_ratio") == pytest.approx(100 - 0.3 * 11.5, abs=0.2)
    assert found.value("weighted_soiling_ratio") == pytest.approx(100 - 0.3 * 6, abs=0.1)


def test_currents_have_their_own_temperature_coefficient_and_give_no_energy(analysed):
    rows = station(4, noise=0)
    rows["power"] *= 1 + 0.0005 * 20
    found = analysed(as_currents(rows).assign(T_soiled=45, T_ref=25))
    assert found.value("soiling_ratio") == pytest.approx(100 - 0.3 * 3.5, abs=0.01)
    assert found.value("energy") is None
    assert "from the two currents" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("settings", "ratio"),
    [
        heavy({}, 90),
        ({"column_power": "none"}, 80),
        heavy({"column_current": "Isc_soiled (mA)"}, 80),
        heavy({"column_power": "Isc_soiled (mA)", "column_reference_power": "Isc_ref (A)"}, 80),
        heavy({"column_soiling_ratio": "SR"}, 70),
        heavy({"column_reference_power": "none", "column_current": "none"}, 70),
    ],
)
def test_the_user_chooses_among_powers_currents_and_a_ratio(analysed, settings, ratio):
    rows = station(1)
    others = {
        "Isc_soiled (mA)": 8 * rows.irradiance,
        "Isc_ref (A)": rows.irradiance / 100,
        "SR": 70,
    }
    found = analysed(rows.assign(power=0.9 * rows.reference_power, **others), **settings)
    assert found.value("soiling_ratio") == pytest.approx(ratio)


@pytest.mark.parametrize("size", [0.8, heavy(1.25), heavy(60)])
def test_unequal_modules_are_given_their_clean_ratio(analysed, size):
    rows = without_light(station())
    rows["power"] *= size
    offered = float(analysed(rows).said.partition("clean_ratio=")[2].split()[0].rstrip("."))
    assert offered == pytest.approx(100 * size, rel=0.001)
    found = analysed(rows, clean_ratio=offered)
    assert found.value("mean_soiling_rate") == RATE
    assert "unequal" not in found.said


@pytest.mark.parametrize(
    ("header", "offered"),
    [("SR_q25", "column.soiling_ratio=2"), ("Pmax_soiled", None), ("A", None)],
)
def test_a_refusal_names_every_form_and_offers_only_a_ratio(tmp_path, header, offered):
    rows = "".join(f"2025-04-{13 + n},{99.6 - 0.2 * n:.1f},288\n" for n in range(6))
    (tmp_path / "log.csv").write_text(f"time,{header},n_points\n{rows}")
    with pytest.raises(InputError) as refusal:
        import_file("pv-log", tmp_path / "log.csv", tmp_path)
    text = str(refusal.value)
    for field in ("power", "current", "voltage", "soiling_ratio"):
        assert f"column.{field}" in text
    assert "column.irradiance=" not in text
    assert ("column.soiling_ratio=2" in text) == bool(offered)


def flag_times(tmp_path, cells):
    rows = station(1)[: len(cells)].assign(Cleaned=cells)
    rows.to_csv(tmp_path / "log.csv", index=False)
    streams = PvLogImporter({}).read(tmp_path / "log.csv").streams
    return next(each["time"] for stream, each in streams.items() if stream.name == "cleanings")


@pytest.mark.parametrize(
    ("yes", "no"),
    [("yes", "no"), ("TRUE", "False"), ("Y", "N"), ("x", ""), ("1.0", "-9999"), ("-1", "0")],
)
def test_a_flag_in_any_words(tmp_path, yes, no):
    assert flag_times(tmp_path, [no, no, yes, no, no]) == pytest.approx([4 * 3600])


def test_a_flag_that_is_neither_yes_nor_no_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 4: cleaned is 'maybe'.*column.cleaned=none"):
        flag_times(tmp_path, ["no", "no", "maybe", "yes"])


@pytest.mark.parametrize(
    ("hour", "rains", "noise"), [(8, (), 0.001), heavy(12, (), 0.001), heavy(6, (6.1,), 0.0004)]
)
def test_a_flag_that_never_raises_the_ratio_is_queried(analysed, hour, rains, noise):
    rows = station(washed=rains, noise=noise)
    found = analysed(rows.assign(Cleaning=1 * at(rows, np.arange(12) + hour / 24)))
    assert found.value("mean_soiling_rate") == RATE
    assert "Are they the reference's?" in found.said
    assert found.value("cleanings") == 0
    assert found.value("cleanings_found") == len(rains)


@pytest.mark.parametrize(
    ("header", "settings"),
    [heavy("Ref washed", {}), ("Cleaning", {"column_reference_cleaned": "Cleaning"})],
)
def test_the_references_flag_is_no_cleaning(analysed, header, settings):
    rows = station(6)
    found = analysed(rows.assign(**{header: at(rows, np.arange(6) + 0.25)}), **settings)
    assert found.value("mean_soiling_rate") == pytest.approx(0.3, rel=0.1)
    assert found.warnings == []


@pytest.mark.parametrize("header", ["reference_cleaned", heavy("cleaned")])
def test_a_reference_that_soils_counts_only_after_its_washes(analysed, header):
    washes, rows = np.arange(0, 20, 4) + 0.25, station(20)
    rows["reference_power"] *= 1 - 0.003 * since(washes, rows.index)
    found = analysed(rows.assign(**{header: at(rows, washes)}))
    assert found.value("mean_soiling_rate") == RATE
    assert found.value("soiling_ratio") == pytest.approx(100 - 0.3 * 16.25, abs=0.15)
    days = [name.partition(".")[2] for name in found.results if name.startswith("soiling_ratio.")]
    assert days == ["1", "5", "9", "13", "17"]
    assert "the reference soils too" in found.said


def test_cleanings_that_work_are_not_outvoted_by_those_that_fail(analysed):
    rows = station(36, washed=(12, 24))
    found = analysed(rows.assign(cleaned=at(rows, (6, 12, 18, 24, 30))))
    assert found.value("cleanings") == 5
    assert "did not raise" in found.said


@pytest.mark.parametrize(
    ("header", "stream"),
    [("Panel cleaned", "cleanings"), ("Clean module washed", "reference_cleanings")],
)
def test_a_flag_is_found_under_its_modules_name(tmp_path, header, stream):
    station(1).assign(**{header: "no"}).to_csv(tmp_path / "log.csv", index=False)
    streams = PvLogImporter({}).read(tmp_path / "log.csv").streams
    assert [each.name for each in streams if "cleanings" in each.name] == [stream]


def test_an_unused_flag_in_words_is_named(analysed):
    rows = station(1).assign(**{"Ref washed": "no", "Washed this morning": "no"})
    assert "may mark cleanings: 'Washed this morning'" in analysed(rows).said


def test_a_count_of_milliseconds_is_not_read_as_seconds(analysed):
    days = np.arange(12)
    rows = pd.DataFrame({"time (ms)": 1_043_200_000 + 86_400_000 * days, "SR": 100 - 0.3 * days})
    assert analysed(rows, **{"unit.time": "unix"}).value("mean_soiling_rate") == RATE


def test_a_row_of_units_counts_for_the_time_and_for_flags(tmp_path):
    rows = "".join(f"{1_043_200_000 + 86_400_000 * n},{99 - n},{1.5 * n}\n" for n in range(5))
    (path := tmp_path / "log.csv").write_text(f"time,SR,Wash water\nms,%,L\n{rows}")
    importer = PvLogImporter({"unit.time": "unix"})
    (ratios,) = importer.read(path).streams.values()
    assert list(ratios["time"]) == [n * DAY for n in range(5)]
    assert importer.tables[0].warnings == []


def test_one_cleaning_that_fails_is_queried_and_charged(analysed):
    rows = station(16, washed=(4, 12))
    found = analysed(rows.assign(cleaned=at(rows, (4, 8, 12))))
    assert found.warnings == [found.said]
    assert "logged for day 9 did not raise" in found.said
    assert found.value("revenue.measured") == pytest.approx(0.15 * found.value("energy") - 1.5)


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(("every", "late", "noise"), [(1, 0, 0.005), (5, 0, 0.015), (5, 1, 0.001)])
def test_true_cleanings_are_not_queried(analysed, every, late, noise):
    """Even if they are daily, or lost in the noise, or flagged on the day before."""
    days = np.arange(every, 25, every)
    for seed in range(5):
        rows = station(25, washed=days, noise=noise, seed=seed)
        found = analysed(rows.assign(cleaned=at(rows, days - late)))
        assert found.value("cleanings") == len(days)
        assert "did not raise" not in found.said
        assert ("too close for a rate" in found.said) == (every == 1)


def gauge(rows, days, mm=4.0):
    """It falls in two rows."""
    return mm / 2 * (at(rows, days) | at(rows, np.add(days, 1 / 12)))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Rain_mm_Tot", lambda mm: mm),
        heavy("Precipitation (in)", lambda mm: mm / 25.4),
        heavy("rain rate (mm/h)", lambda mm: mm / 2),
        heavy("rainfall", lambda mm: 312 + mm.cumsum()),
        heavy("rain", lambda mm: mm.groupby(mm.index // 1).cumsum()),
    ],
)
def test_rain_cleans_for_nothing_and_rain_that_does_not_spoils_nothing(analysed, header, form):
    rows = station(14, washed=(7.5,))
    fallen = pd.Series(gauge(rows, (1, 3, 5, 7.5, 9, 11)) + gauge(rows, (13,), 0.4), rows.index)
    found = analysed(rows.assign(**{header: form(fallen)}))
    assert found.value("rainfall") == pytest.approx(24.4)
    assert found.value("rain_events") == 6
    assert found.value("cleanings_found") == 1
    assert found.value("mean_soiling_rate") == RATE
    assert found.value("forecast_day") == pytest.approx(5 / 0.3, abs=0.6)
    assert found.value("revenue.measured") == pytest.approx(0.15 * found.value("energy"))
    assert found.warnings == []


@pytest.mark.slow
@pytest.mark.computing
def test_a_gauge_shows_the_rains_that_the_noise_hides(analysed):
    days, rates = np.arange(5, 60, 5), {1: [], 10: []}
    for seed in range(4):
        rows = station(60, washed=days, noise=0.009, seed=seed)
        for threshold, own in rates.items():
            found = analysed(rows.assign(rain=gauge(rows, days)), rain_threshold=threshold)
            own.append(found.value("mean_soiling_rate"))
    assert np.mean(rates[1]) == pytest.approx(0.3, abs=0.05)
    assert np.mean(rates[10]) < 0.15


def test_a_rain_column_of_words_is_named_and_left_out(tmp_path):
    station(1).assign(rain="dry").to_csv(tmp_path / "log.csv", index=False)
    preview = preview_import("pv-log", tmp_path / "log.csv")
    assert preview.refusal == ""
    assert preview.warnings == ["Column 'rain' cannot be read as mm of rain, so it is not used."]


def test_a_total_may_be_reset_while_it_rains(analysed):
    rows = station(1)[:6].assign(rain=[20, 23, 22.9, 2, 3, 3])
    assert analysed(rows, rain_gauge="total").value("rainfall") == 6


@pytest.mark.parametrize(
    ("totals", "mm", "said"),
    [
        ([120, 126, 0, 0, 126, 127], 7, "fault of the gauge"),
        ([120, 126, 0, 0, 2, 3], 9, ""),
        ([12, 0, 0, 0, 0, 12], 12, ""),
        ([0, 0.2, 0, 0.2, 0.4, 0.4], 0.6, ""),
        ([20, 19.9, 20, 19.8, 20, 23], 3, ""),
        ([20, 19, 18, 18, 22, 22], 2, "sinks by up to 2 mm"),
    ],
)
def test_a_totals_dropouts_and_jitter_are_no_rain(analysed, totals, mm, said):
    found = analysed(station(1)[:6].assign(rain=totals), rain_gauge="total")
    assert found.value("rainfall") == pytest.approx(mm)
    about_rain = [each for each in found.warnings if "rain's total" in each]
    assert len(about_rain) == bool(said)
    assert said in "".join(about_rain)


def test_steady_drizzle_is_no_running_total(analysed):
    rows = station(20, each_day=2)[1::2]
    found = analysed(rows.assign(rain=1.5 + 10 * at(rows, (4.5, 12.5))))
    assert found.value("rainfall") == 50


def test_a_rain_adds_up_across_midnight_but_not_across_a_dry_day():
    hours, mm = np.array([22, 23, 25, 27, 60, 90]), [0.4, 0.3, 0.3, 0.2, 0.6, 0.6]
    events = rain.rain_events(pd.DataFrame({"time": 3600.0 * hours, "rain": mm}), threshold=1)
    assert np.divide(events, 3600).tolist() == [[25, 27]]


def test_every_optional_column_can_be_switched_off(tmp_path):
    extra = ["voltage", "current", "temperature", "soiling_ratio", "cleaned", "rain"]
    extra += [f"reference_{name}" for name in ("voltage", "current", "temperature", "cleaned")]
    rows = station(1).assign(**dict.fromkeys(extra, "junk"))
    rows.to_csv(tmp_path / "log.csv", index=False)
    settings = {f"column.{name}": "none" for name in (*extra, "irradiance")}
    preview = preview_import("pv-log", tmp_path / "log.csv", settings)
    assert preview.refusal == ""
    taken = [name for name, header in preview.fields.items() if header]
    assert taken == ["time", "power", "reference_power"]


POWERS = ["power", "reference_power"]


@pytest.mark.parametrize(
    ("columns", "value"),
    [
        ([], None),
        heavy(POWERS, np.nan),
        heavy(["power"], 0.4),
        heavy(["irradiance", *POWERS], 0),
        heavy(POWERS, 250),
    ],
    ids=["no rows", "blank", "dead module", "zeros", "frozen"],
)
def test_an_outage_is_not_charged_for_and_keeps_the_best_interval(analysed, columns, value):
    rows = station(50, washed=(14, 28, 42), each_day=24)
    rows["cleaned"] = at(rows, (14, 28, 42))
    out = (rows.index > 5.5) & (rows.index < 44.5)
    rows.loc[out, columns] = value
    found = analysed(rows if columns else rows[~out])
    assert found.value("best_interval") == BEST_INTERVAL
    earned = 0.15 * found.value("energy")
    for schedule in ("measured", "fixed", "threshold"):
        assert found.value(f"revenue.{schedule}") == pytest.approx(earned, abs=0.15)


def test_a_log_of_midday_alone_has_no_best_interval(analysed):
    rows = station(4)
    found = analysed(rows[rows.irradiance > 800])
    assert found.value("best_interval") is None
    assert "a day's energy is not known" in found.said


@pytest.mark.usefixtures("no_drawing")
@pytest.mark.parametrize(
    ("row", "stamp"),
    [(0, "1970"), heavy(-1, "1970"), heavy(100, "1970"), heavy(0, "2099"), heavy(-1, "2099")],
)
def test_a_stray_stamp_is_left_out(tmp_path, row, stamp):
    rows = station(8, each_day=24).reset_index(drop=True)
    rows.loc[row % len(rows), "time"] = pd.Timestamp(stamp)
    rows.to_csv(tmp_path / "log.csv", index=False)
    run = import_file("pv-log", tmp_path / "log.csv", tmp_path)
    assert run.header.started.startswith("2025-05-13")
    assert run.results["best_interval"].value == BEST_INTERVAL
    assert run.results["revenue.fixed"].value == run.results["revenue.never"].value
    assert len(run.warnings) == 1
    assert f"line {row % len(rows) + 2} lies far" in run.warnings[0]


def test_stray_stamps_are_found_in_any_record_and_outages_are_not():
    random = np.random.default_rng(0)
    for _ in range(100):
        step, count = random.choice([600, 3600, DAY, 7 * DAY]), random.integers(20, 400)
        seconds = step * np.arange(count)
        seconds[random.integers(2, count - 1) :] += random.choice([0, 72, 200]) * DAY
        assert not stray_times.is_stray(seconds).any()
        seconds, row = step * np.arange(count), random.integers(count)
        years = random.choice([-55, -1, 1, 74])
        seconds[row] += years * 365 * DAY + np.sign(years) * np.ptp(seconds)
        assert np.flatnonzero(stray_times.is_stray(seconds)).tolist() == [row]


@pytest.mark.parametrize("step", [3600.0, DAY])
@pytest.mark.parametrize("row", [0, 49])
@pytest.mark.parametrize(("days", "is_stray"), [(-59, True), (-28, True), (31, True), (9, False)])
def test_a_wrong_month_at_either_end_is_stray(step, row, days, is_stray):
    seconds = step * np.arange(50)
    seconds[row] += days * DAY
    if not is_stray:  # a short outage
        seconds = np.sort(seconds)
    assert np.flatnonzero(stray_times.is_stray(seconds)).tolist() == [row] * is_stray


@pytest.mark.parametrize(
    ("hour", "only_noon"), [(17, True), (13, False), heavy(17, False), heavy(5, True)]
)
def test_a_cleaning_that_is_flagged_by_its_date_counts_once(analysed, hour, only_noon):
    rows = station(14, washed=(7 + hour / 24,))
    if only_noon:
        rows = rows[rows.index % 1 == 0.5]
    found = analysed(rows.assign(cleaned=rows.index // 1 == 7))
    assert (found.value("cleanings"), found.value("cleanings_found")) == (1, 0)
    assert found.value("mean_soiling_rate") == pytest.approx(0.3, rel=0.06)


def test_a_rain_two_days_after_a_flag_is_a_rain(analysed):
    rows = station(14, washed=(9.1,))
    found = analysed(rows.assign(cleaned=rows.index // 1 == 7))
    assert found.value("cleanings_found") == 1


@pytest.mark.parametrize("form", [without_light, heavy(lambda rows: rows)])
def test_a_spike_in_both_powers_is_left_out(analysed, form):
    rows = station()
    rows.loc[8.5, POWERS] = 900
    found = analysed(form(rows))
    assert found.value("forecast_day") == pytest.approx(5 / 0.3, abs=0.6)
    assert "On day 9 a power is far above" in found.said


@pytest.mark.parametrize(("start", "end", "days"), [(2, 8, "3 to 8"), heavy(2.5, 8.5, "3 to 9")])
def test_an_outage_is_named_by_its_days(analysed, start, end, days):
    rows = station()
    found = analysed(rows[(rows.index < start) | (rows.index >= end)])
    assert f"in all, on day {days}, which" in found.said


@pytest.mark.parametrize("reading", [0, heavy(0.4), heavy(np.nan)])
def test_a_dead_reference_is_named_by_its_days(analysed, reading):
    rows = station(14)
    rows.loc[2:10, "reference_power"] = reading
    found = analysed(rows)
    assert "On day 3 to 10 the reference" in found.said
    assert found.value("soiling_ratio") == pytest.approx(100 - 0.3 * 13.5, abs=0.2)


@pytest.mark.parametrize(
    ("soiled", "clean"),
    [
        ("Soiled module power (W)", "Clean module power (W)"),
        ("Dirty panel power [W]", "Clean panel power [W]"),
        ("Dusty (W)", "Clean (W)"),
        ("uncleaned_W", "cleaned_W"),
    ],
)
def test_plain_headers_name_the_powers(tmp_path, soiled, clean):
    rows = station(1, each_day=24).rename(columns={"power": soiled, "reference_power": clean})
    rows.to_csv(tmp_path / "log.csv", index=False)
    fields = preview_import("pv-log", tmp_path / "log.csv").fields
    assert [fields[name] for name in (*POWERS, "cleaned")] == [soiled, clean, None]


def test_readings_under_a_flags_header_are_left_to_choose_from(tmp_path):
    rows = without_light(station(1, each_day=24)).set_axis(["time", "Other", "Cleaned"], axis=1)
    rows.to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(InputError, match=r"(?s)left to choose from.*Cleaned"):
        import_file("pv-log", tmp_path / "log.csv", tmp_path)


def test_a_wrong_day_or_month_and_a_clock_that_was_reset_for_days_are_stray():
    seconds = 3600.0 * np.arange(480)
    seconds[100:102] += 60 * DAY
    seconds[300] -= 10 * DAY
    seconds[400:] -= 25 * 365 * DAY
    assert np.flatnonzero(stray_times.is_stray(seconds)).tolist() == [
        100,
        101,
        300,
        *range(400, 480),
    ]
