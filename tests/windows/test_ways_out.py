"""The ways out that only Windows has, and the others as Windows has them. See `dev.py wine`."""

import ctypes
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from benches import Lab, wait_until
from ways_out import HOLDER

from dustbench.data import open_run
from dustbench.instruments.virtual.world.state import Fault

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "nt", reason="it needs Windows")]
LAUNCHER = [Path(sys.executable).with_name("dustbench.exe")]
EVENTS = {"Ctrl+C": 0, "Ctrl+Break": 1, "console's closing": 2, "logoff": 5, "shutdown": 6}


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "hold.py").write_text(HOLDER)
    with Lab(tmp_path) as made:
        yield made


def start(lab, **options):
    return lab.start("run", "hold.py:HoldHv", "--yes", command=LAUNCHER, **options)


def runner_of(lab):
    wait_until((lab.folder / "holding").exists, 120)
    assert lab.world.energized
    return psutil.Process(lab.remote.name.process.pid)


def on_console(pid, *words):
    script = Path(__file__).with_name("console.py")
    subprocess.run(
        [sys.executable, script, str(pid), *map(str, words)], check=True, stdin=subprocess.DEVNULL
    )


def goes_off(lab, within):
    """And is known to be, once all have left."""
    began = time.monotonic()
    wait_until(lambda: not lab.world.energized, within)
    print(f"off after {time.monotonic() - began:.2f} s")
    wait_until(lambda: not lab.remote and not (lab.folder / "bench.HV-ON.json").exists(), 60)
    return open_run(next(lab.out.glob("*.h5")))


@pytest.mark.parametrize(
    "way", ["exception", "door", "stop", "bench off", "kill", "launcher killed", "frozen"]
)
def test_the_usual_ways(lab, way):
    launcher = start(lab)
    runner = runner_of(lab)
    if way == "exception":
        (lab.folder / "raise").touch()
    elif way == "door":
        lab.world.inject(Fault("door-open"))
    elif way in ("stop", "bench off"):
        lab.start(*way.split(), command=LAUNCHER)
    elif way == "frozen":
        runner.suspend()
    else:
        (runner if way == "kill" else launcher).kill()
    status = {"exception": "failed", "door": "failed", "stop": "aborted", "bench off": "aborted"}
    assert goes_off(lab, 5).status == status.get(way, "interrupted")


@pytest.mark.parametrize("event", EVENTS)
def test_console_events(lab, event):
    start(lab, creationflags=subprocess.CREATE_NEW_CONSOLE)
    on_console(runner_of(lab).pid, EVENTS[event])
    run = goes_off(lab, 2)
    assert (run.status, event in run.outcome.reason) == ("aborted", True)


def test_the_end_of_the_session_is_held_up_until_the_voltage_is_off(lab):
    from dustbench.runtime.channel.windows import WINDOW_TITLE

    start(lab)
    runner, user, owner = runner_of(lab), ctypes.WinDLL("user32"), ctypes.c_ulong()
    window = 0
    while owner.value != runner.pid:
        window = user.FindWindowExW(None, window, None, WINDOW_TITLE)
        assert user.GetWindowThreadProcessId(window, ctypes.byref(owner))
    assert user.SendMessageW(window, 0x11, 0, 0)  # WM_QUERYENDSESSION, to which it agrees
    user.SendMessageW(window, 0x16, 1, 0)  # WM_ENDSESSION, after which Windows would end it
    assert not lab.world.energized
    assert goes_off(lab, 1).status == "aborted"


def test_the_guardian_outlives_a_login(lab):
    """Windows' SSH server puts a login in a job that dies with it, but allows breakaway."""
    kernel, limits = ctypes.WinDLL("kernel32"), (ctypes.c_uint32 * 36)()
    limits[4] = 0x2000 | 0x800  # KILL_ON_JOB_CLOSE, BREAKAWAY_OK
    job = kernel.CreateJobObjectW(None, None)
    launcher = start(lab, creationflags=0x4)  # CREATE_SUSPENDED
    assert kernel.SetInformationJobObject(job, 9, limits, ctypes.sizeof(limits))
    assert kernel.AssignProcessToJobObject(job, int(launcher._handle))
    psutil.Process(launcher.pid).resume()
    runner_of(lab)
    kernel.CloseHandle(job)
    assert goes_off(lab, 3).status == "interrupted"


def test_the_guardians_alarm_is_seen(lab):
    """On the runner's console while a shell keeps that open, and in a box until it is over."""
    from dustbench.runtime.guardian.alarm import TITLE

    shell = "import subprocess, sys, time; subprocess.run(sys.argv[1:]); time.sleep(600)"
    command = [sys.executable, "-c", shell, *LAUNCHER]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"))
    console = lab.start(
        *("run", "hold.py:HoldHv", "--yes"),
        command=command,
        creationflags=subprocess.CREATE_NEW_CONSOLE,
        **streams,
    )
    runner, user = runner_of(lab), ctypes.WinDLL("user32")
    lab.emulator("hv").silent = True
    runner.kill()
    wait_until(lambda: user.FindWindowW(None, TITLE))

    def screen():
        on_console(console.pid, "read", lab.folder / "screen.txt")
        return (lab.folder / "screen.txt").read_text(encoding="utf-8")

    wait_until(lambda: "HIGH VOLTAGE MAY STILL BE ON" in screen())
    lab.emulator("hv").silent = False
    assert goes_off(lab, 20).status == "interrupted"
    wait_until(lambda: not user.FindWindowW(None, TITLE))


def test_stop_gets_past_a_held_inbox_file(lab):
    start(lab)
    runner_of(lab)
    inboxes = [lab.remote.folder / "inbox", *lab.folder.glob("bench.state/runners/*/inbox")]
    with (inboxes[0] / "1-1.json").open("w"), (inboxes[1] / "1-1.json").open("w"):
        assert lab.call("stop").returncode == 0
    assert goes_off(lab, 1).status == "aborted"


def test_a_plan_outwaits_a_scanner(lab):
    (lab.folder / "plan.toml").write_text(
        '[[steps]]\nprocedure = "hv-sweep"\nset = { voltages = 300, dwell = 0 }\n[[steps]]\nwait = 0.1\n'
    )
    held = []

    def scan():
        with (
            wait_until(lambda: next(lab.out.glob("*/001*.journal"), None), 120)
            .with_name("plan.json")
            .open()
        ):
            wait_until(lambda: any(lab.out.glob("*/.*.draft")))  # it is being refused
            time.sleep(3)
            held.append(True)

    scanner = threading.Thread(target=scan)
    scanner.start()
    done = lab.call("plan", "run", "plan.toml", "--yes", "--json")
    scanner.join()
    assert (held, json.loads(done.stdout)["status"]) == ([True], "finished")


def test_the_console_is_read_in_its_code_page_and_again_after_ctrl_c(tmp_path):
    (tmp_path / "bench.toml").write_text(
        '[roles.hv]\ndriver = "manual"\nmax_voltage = 900\nmax_current = 1\n'
    )
    (tmp_path / "ask.py").write_text(
        HOLDER + "class Ask(HoldHv):\n    def execute(self):\n"
        "        self.warn(str(self.ask_number('Current?', 'mA')))\n"
        "        with self.hv.energized(500):\n            self.hold()\n"
    )
    from dustbench.runtime.channel.remote import Remote

    def answer(question, text):
        def asked():
            remote = Remote.find(str(tmp_path / "bench.toml"))
            prompt = remote and remote.status().question
            return prompt and question in prompt.text and remote

        pid = wait_until(asked, 120).name.process.pid
        on_console(pid, "type", text)
        return pid

    process = subprocess.Popen(
        [*LAUNCHER, "run", "ask.py:Ask", "--yes"],
        cwd=tmp_path,
        creationflags=subprocess.CREATE_NEW_CONSOLE,
    )
    try:
        answer("supply OFF", r"\r")
        answer("Current?", r"250 \xb5A\r")
        pid = answer("switch it on", r"\r")
        wait_until((tmp_path / "holding").exists)
        on_console(pid, "type", r"\x03")
        answer("supply OFF", r"\r")
        assert process.wait(60) == 130
    finally:
        process.kill()
    assert open_run(next(tmp_path.glob("runs/*.h5"))).events_of("warning")[0].text == "0.25"
