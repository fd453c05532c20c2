import http.server
import json
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

import campaign
import pytest
from benches import COMMAND, ROOT, Lab, virtual, wait_until

from dustbench.analysis.plotting.plots import energized_spans
from dustbench.calibration.store import CalibrationStore
from dustbench.data import InputError, open_run
from dustbench.procedures import BenchProcedure, Plan, Step, check_plan, load_plan, run_plan
from dustbench.runtime.channel.remote import Remote
from dustbench.runtime.plans.jobs import expand

pytestmark = pytest.mark.usefixtures("no_drawing")
SWEEP = '[[steps]]\nprocedure = "hv-sweep"\nset = { voltages = "1 kV", dwell = 20 }\n'
TRIAL = '[[steps]]\nprocedure = "soil-clean"\n'
TRIAL += "set = { cycles = 3, stability = 0, clean_time = 30, span_check = false }\n"
VIRTUAL = ("--bench", "virtual", "--json")


@pytest.fixture
def plan(tmp_path):
    def write(text):
        (tmp_path / "plan.toml").write_text(text, encoding="utf-8")
        return tmp_path / "plan.toml"

    return write


@pytest.fixture
def inbox():
    """A loopback server that stands for the notice service."""
    received = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if "refuse" in self.path else 200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/s3cret", received
        server.shutdown()


def test_sweeps_grids_repeats_and_seeded_order():
    sweep = {
        "voltage": {"from": "0.9 kV", "to": 1100, "step": "0.1 kV"},
        "frequency": {"from": 5, "to": 10, "count": 2},
    }

    def points(**more):
        step = Step(
            procedure="soil-clean", sweep=sweep, repeats=2, order="random" if more else "listed"
        )
        return [
            (job.values["voltage"], job.values["frequency"])
            for job in expand(Plan(steps=[step], **more))
        ]

    assert points() == [(900, 5), (900, 10), (1000, 5), (1000, 10), (1100, 5), (1100, 10)] * 2
    assert points(seed=1) == points(seed=1) != points(seed=2)
    assert sorted(points(seed=1)) == sorted(points())


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ('procedure = "soil-cleen"', r"line 5 \(step 2\).*Did you mean 'soil-clean'"),
        ('procedure = "soil-clean"\nset = { voltge = 1 }', r"line 6 .*Did you mean 'voltage'"),
        ('procedure = "soil-clean"\nsweep = { voltage = [1000, "3 kV"] }', r"line 6 .*200 to 2000"),
        ('procedure = "soil-clean"\nrepeat = 2', r"line 6 .*Did you mean 'repeats'"),
        (
            'procedure = "soil-clean"\nsweep = { voltage = { from = 1, to = 1e9, step = 1 } }',
            "10,000",
        ),
        ('procedure = "soil-clean"\nrepeats = 9999\nsweep = { voltage = [900, 1000] }', "10,000"),
        ('wait = "3 kg"', "cannot be converted"),
    ],
)
def test_a_mistake_in_the_last_step_is_found_with_its_place(plan, last, message):
    with pytest.raises(InputError, match=message):
        check_plan(load_plan(plan(f"{SWEEP}[[steps]]\n{last}\n")), bench="virtual")


def test_check_uses_the_real_bench_file_and_touches_nothing(cli, plan, tmp_path):
    bench = tmp_path / "bench.toml"
    controller = 'driver = "controller"\naddress = "no-such-port"\n'
    bench.write_text(
        f'[roles.eds]\n{controller}max_voltage = 1200\n[roles.duster]\ndriver = "manual"\n'
        '[roles.reflectometer]\ndriver = "pymeasure.instruments.hp.HP34401A"\naddress = "none"\n'
        'properties = { read = "reading" }\n'
    )
    assert "200 to 1200" in cli("plan", "check", plan(TRIAL + "sweep = { voltage = [1500] }")).err
    assert "[roles.hv]" in cli("plan", "check", plan(SWEEP)).err
    record = virtual(
        tmp_path, "reflectometer-calibration", stability=0, readings=1
    ).saved.analysis.calibration
    soon = {"simulated": False, "expires": datetime.now(UTC) + timedelta(hours=1)}
    CalibrationStore(tmp_path / "bench.calibrations").add(record.model_copy(update=soon))
    reply = cli("plan", "check", plan(f'{TRIAL}[[steps]]\nwait = "2 h"\n{TRIAL}'), "--json")
    assert (reply.code, reply.value("peak_voltage")) == (1, 1000)
    assert "expires at" in reply.json["warnings"][0]
    assert "step 3" in reply.json["warnings"][0]
    assert [moment["run"] for moment in reply.json["people"]] == [1, 1, 1, 1, 3, 3, 3]
    bench.write_text(bench.read_text().replace(controller, 'driver = "manual"\n'))
    assert "no readback" in cli("plan", "run", plan(TRIAL), "--yes").err


def test_a_plan_ends_with_a_table_and_records_the_panels_past(cli, plan):
    path = plan(TRIAL + 'sweep = { voltage = [0, "1 kV"] }\nrepeats = 2\n')
    estimate = cli("plan", "check", path, *VIRTUAL).value("duration")
    reply = cli("plan", "run", path, *VIRTUAL).json
    runs = [open_run(run["path"]) for run in reply["runs"]]
    assert sum(run.duration for run in runs) == pytest.approx(estimate, rel=0.05)
    values = [run.results["pooled_recovery"].value for run in runs[1::2]]
    assert reply["table"][1]["results"]["pooled_recovery"] == pytest.approx(
        {
            "mean": sum(values) / 2,
            "sd": abs(values[0] - values[1]) / 2**0.5,
            "n": 2,
            "u": None,
            "unit": "%",
        }
    )
    assert [each["run"] for each in runs[2].header.context["panel_history"]] == [
        r.path.name for r in runs[:2]
    ]
    assert [name[-3:] for name in reply["files"]] == ["csv", "png", "pdf", "csv"]
    assert cli("plan", "resume", path, *VIRTUAL).json["runs"] == reply["runs"]


@pytest.mark.slow
@pytest.mark.computing
def test_wiping_between_steps(cli, plan):
    catch = (
        '[[steps]]\nprocedure = "charge-to-mass"\nset = { cup_on_balance = true, repeats = 1 }\n'
    )
    for run in cli("plan", "run", plan(f"wipe = true\n{TRIAL}{catch}"), *VIRTUAL).json["runs"]:
        assert "Wipe" in open_run(run["path"]).events_of("prompt")[0].text


@pytest.mark.parametrize(
    ("policy", "failures", "status", "statuses"),
    [
        ({}, 1, "failed", ["failed"]),
        ({"on_failure": "skip"}, 1, "finished", ["failed", "finished"]),
        ({"retries": 2}, 2, "finished", ["failed", "failed", "finished", "finished"]),
        ({"retries": 1}, 2, "failed", ["failed", "failed"]),
    ],
)
def test_what_a_failure_does(tmp_path, policy, failures, status, statuses):
    left = [failures]

    class Flaky(BenchProcedure):
        def execute(self):
            self.wait(2)
            left[0] -= 1
            assert left[0] < 0

    result = run_plan(
        Plan(steps=[Step(procedure=Flaky, repeats=2, **policy)]), bench="virtual", out=tmp_path
    )
    assert (result.status, [run.status for run in result.runs]) == (status, statuses)


@pytest.mark.slow
def test_a_trip_always_stops_notifies_and_can_be_resumed(cli, plan, inbox, tmp_path):
    address, received = inbox
    text = f'on_failure = "skip"\nnotify = ["{address}"]\n{SWEEP}{TRIAL}{SWEEP}'
    first = cli("plan", "run", plan(text), *VIRTUAL, "--fault", "door-open@110")
    assert (first.code, [run["status"] for run in first.json["runs"]]) == (
        1,
        ["finished", "failed"],
    )
    assert "door" in received[-1]["message"]
    edited = cli("plan", "resume", plan(text.replace("cycles = 3", "cycles = 4")), *VIRTUAL)
    assert (edited.code, "cycles was 3 and is now 4" in edited.err) == (2, True)
    before = open_run(first.json["runs"][1]["path"])
    second = cli(
        "plan", "resume", plan("# a comment\n" + text.replace("s3cret", "s3cret/refuse")), *VIRTUAL
    )
    assert [run["status"] for run in second.json["runs"]] == ["finished"] * 3
    assert second.json["warnings"] == ["1 notices could not be delivered."]
    run = open_run(before.path)
    campaign.assert_kept(before, run)
    assert run.streams["readings"].cycle.tolist() == [1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 3]
    assert run.table(run.layout["readings"]).index.tolist() == [0, 1, 2, 5, 6, 7, 8, 9, 10]
    assert len(run.events_of("continued")) == 1
    stored = b"".join(
        path.read_bytes() for path in (tmp_path / "runs").rglob("*") if path.is_file()
    )
    assert b"s3cret" not in stored + (first.out + first.err + second.out + second.err).encode()


@pytest.mark.slow
def test_a_trial_with_scans_resumes_with_each_tile_once(cli, plan):
    two_tiles = "cycles = 2, scans = true, scan_width = 1, scan_height = 1"
    path = plan(TRIAL.replace("cycles = 3", two_tiles))
    first = cli("plan", "run", path, *VIRTUAL, "--fault", "door-open@100")
    before = open_run(first.json["runs"][0]["path"])
    assert cli("plan", "resume", path, *VIRTUAL).code == 0
    run = open_run(before.path)
    campaign.assert_kept(before, run)
    assert run.streams["tiles"].tile.tolist() == list(range(len(run.images)))
    assert run.table(run.layout["tiles"]).tile.tolist() == [*range(6), *range(10, 16)]
    assert run.results["clearance.2"].value is not None


def test_humidity_outside_its_band_suspends_with_the_voltage_off(tmp_path):
    done = virtual(
        tmp_path,
        "soil-clean",
        faults=["damp@40"],
        max_humidity=35,
        cycles=1,
        stability=0,
        span_check=False,
    )
    first, second = energized_spans(done.run)
    assert (done.status, done.run.events_of("trip")) == ("finished", [])
    assert (first.end, second.start) == pytest.approx((40, 1240), abs=6)


def test_a_full_disk_stops_safely_with_the_data_so_far(cli, plan, monkeypatch):
    from dustbench.data.storage import keeper, recorder

    monkeypatch.setattr(keeper, "SYNC_PERIOD", 0.02)
    original = recorder.Recorder.post_event

    def event(self, kind, text, **details):
        if details.get("on"):
            monkeypatch.setattr("dustbench.data.storage.naming.MIN_FREE_BYTES", 1 << 60)
        original(self, kind, text, **details)

    monkeypatch.setattr(recorder.Recorder, "post_event", event)
    reply = cli("plan", "run", plan('on_failure = "skip"\n' + SWEEP * 2), *VIRTUAL, "--speed", 1)
    assert (reply.code, "nearly full" in reply.json["reason"]) == (1, True)
    (run,) = [open_run(each["path"]) for each in reply.json["runs"]]
    assert run.events_of("hv")[-1].details["on"] is False


def test_a_change_of_system_time_disturbs_nothing(tmp_path):
    def set_back(held):
        clock = held.station.bench.clock
        clock.every(20, lambda: setattr(clock, "_start", clock._start - timedelta(hours=1)))

    plain, jumped = (virtual(tmp_path, "hv-sweep", prepare=each).run for each in (None, set_back))
    assert (jumped.results, jumped.duration) == (plain.results, plain.duration)


@pytest.mark.slow
def test_a_detached_plan_waits_at_a_prompt_and_notifies(cli, plan, inbox, tmp_path):
    (tmp_path / "ask.py").write_text(
        "from dustbench.procedures import BenchProcedure\n"
        "class Ask(BenchProcedure):\n"
        "    def execute(self):\n"
        "        self.warn(str(self.ask_number('Read the dial.', 'V')))\n"
    )
    path = plan(f'notify = ["{inbox[0]}"]\n[[steps]]\nprocedure = "ask.py:Ask"\n')
    with Lab(tmp_path) as lab:
        subprocess.run(
            [*COMMAND, "plan", "run", path, "--yes", "--detach"], cwd=tmp_path, check=True
        )
        try:
            assert wait_until(lambda: inbox[1])[0]["message"] == "Read the dial."
            assert cli("status", "--json").json["state"] == "waiting"
            assert cli("answer", "2 kg").code == 2
            assert cli("answer", "-2 kV").code == 0
            wait_until(lambda: not Remote.find(str(lab.file)))
        finally:
            cli("bench", "off")
    assert open_run(next(lab.out.glob("*/*.h5"))).outcome.warnings == ["-2000.0"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the faults need Linux and gcc")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 12])
def test_a_fault_at_a_random_moment(tmp_path, seed):
    campaign.one_case(tmp_path, seed)


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    "path",  # the study has a test of its own
    sorted(path for path in (ROOT / "examples" / "plans").glob("*.toml") if path.stem != "study"),
    ids=lambda path: path.stem,
)
def test_the_example_plans_run(cli, path):
    reply = cli("plan", "run", path, *VIRTUAL)
    of_comparisons = [text for each in reply.json["comparisons"] for text in each["warnings"]]
    assert (reply.code, reply.json["warnings"]) == (0, of_comparisons)
    assert reply.json["table"]


def test_the_plain_names_are_kept_for_the_finished_plan(cli, plan):
    path = plan(SWEEP + TRIAL)
    stopped = cli("plan", "run", path, "--fault", "door-open@90", *VIRTUAL)
    folder = Path(stopped.json["path"])
    assert {"002_soil-clean_failed.png", "summary_failed.csv"} <= {f.name for f in folder.iterdir()}
    assert cli("plan", "resume", path, *VIRTUAL).code == 0
    names = {file.name for file in folder.iterdir()}
    assert {"002_soil-clean.png", "summary.csv", "summary.png"} <= names
    assert "finished already" in cli("plan", "resume", path, *VIRTUAL).json["warnings"][0]
    assert {file.name for file in folder.iterdir()} == names


@pytest.mark.slow
@pytest.mark.computing
def test_a_plan_ends_with_its_runs_warnings(cli, plan):
    step = '[[steps]]\nprocedure = "charge-to-mass"\nset = { voltage = 700 }\nrepeats = 2\n'
    printed = cli("plan", "run", plan(step), "--bench", "virtual").out
    own = cli("list", "--json").json["runs"][0]["warnings"]
    assert any(f"Warning: Run 1 and 2: {text}" in printed for text in own)


@pytest.mark.parametrize(
    ("models", "warned"),
    [
        ({}, True),
        ({"hv": "glassman"}, False),
        ({"hv_enable": "controller"}, False),
        ({"hv_enable": "manual"}, True),
    ],
)
def test_check_warns_of_a_supply_that_outlives_the_computer(cli, plan, tmp_path, models, warned):
    with Lab(tmp_path, **models):
        warnings = cli("plan", "check", plan(SWEEP), "--json").json["warnings"]
    assert any("no watchdog" in text for text in warnings) == warned
