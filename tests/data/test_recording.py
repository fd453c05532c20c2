import contextlib
import errno
import os
import shutil
import subprocess
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import pytest
from benches import wait_until
from hypothesis import given
from hypothesis import strategies as st

from dustbench.analysis.framework.saving import recover
from dustbench.data import Column, DustbenchError, InputError, Stream, open_run
from dustbench.data.files import write_atomically
from dustbench.data.model import Header
from dustbench.data.storage.fold import JournalFolder
from dustbench.data.storage.journal import JournalReader, JournalWriter, StorageError, journal_path
from dustbench.data.storage.reading import Follower
from dustbench.data.storage.recorder import Recorder, stamp
from dustbench.data.storage.recovery import reopen
from dustbench.instruments.clock import VirtualClock

NUMBERS = Stream("numbers", (Column("n"), Column("Voltage (V)", "V")))
WORDS = Stream("words", (Column("word", text=True), Column("x")), log=True)


def begin(folder, rows=0, clock=None, **header):
    made = Recorder.create(
        folder, Header("Mine", "measured", stamp(datetime.now(UTC)), **header), clock
    )
    for n in range(rows):
        made.row(NUMBERS, n=n)
    return made


def finish(made):
    assert made.finish(made.outcome("finished"))
    return open_run(made.path)


def test_everything_recorded_comes_back(tmp_path):
    made = begin(tmp_path, 3)
    made.block(NUMBERS, {"n": [3, 4], "Voltage (V)": [1.5, np.inf]})
    made.row(WORDS, word="naïve\0 \udcff", x=2)
    made.event("note", "hello", depth=[1, 2])
    picture = np.arange(12, dtype=np.uint16).reshape(3, 4)
    made.image("tile", picture)
    for run in (open_run(made.path), finish(made)):
        assert run.streams["numbers"].n.tolist() == [0, 1, 2, 3, 4]
        np.testing.assert_equal(
            run.streams["numbers"]["Voltage (V)"].tolist()[2:], [np.nan, 1.5, np.inf]
        )
        assert run.streams["words"].word.tolist() == [r"naïve\x00 \xff"]
        assert run.events[0].details == {"depth": [1, 2]}
        np.testing.assert_array_equal(run.image("tile"), picture)
    assert [path.name for path in tmp_path.iterdir()] == [made.path.name]


def test_status_follows_the_writer(tmp_path):
    made = begin(tmp_path, 2)
    assert open_run(made.path).status == "running"
    with pytest.raises(DustbenchError, match="still being recorded"):
        recover(made.path)
    made.close()
    assert open_run(made.path).status == "interrupted"


def test_a_follower_sees_rows_as_they_come_and_the_end(tmp_path):
    made = begin(tmp_path, 1)
    follower = Follower(made.path)
    first = follower.poll()
    made.block(NUMBERS, {"n": np.arange(1, 1000)})
    assert (first.row_count, follower.poll().row_count) == (1, 1000)
    finish(made)
    assert follower.poll().status == "finished"


def test_a_long_stream_keeps_its_rows_as_it_outgrows_its_room(tmp_path):
    made = begin(tmp_path, 1)
    follower, seen = Follower(made.path), []
    for start, end in ((1, 70_000), (70_000, 150_000)):
        made.block(NUMBERS, {"n": np.arange(start, end)})
        seen.append(follower.poll().columns[NUMBERS.name]["n"])
    made.close()
    np.testing.assert_array_equal(seen[0], np.arange(70_000))
    np.testing.assert_array_equal(seen[1], np.arange(150_000))


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    made = begin(tmp_path_factory.mktemp("journal"), 40)
    made.close()
    return journal_path(made.path).read_bytes()


@given(st.integers(0, 40 * 36), st.binary(max_size=60))
def test_a_cut_or_spoilt_tail_loses_only_the_rows_in_it(tmp_path_factory, journal, cut, junk):
    path = tmp_path_factory.getbasetemp() / "cut.journal"
    kept = len(journal) - cut
    spoilt = bytes(a ^ (b or 1) for a, b in zip(journal[kept:] + junk, junk, strict=False))
    path.write_bytes(journal[:kept] + spoilt)
    rows = [
        n for batch in JournalReader(path).batches() for c in batch.rows.values() for n in c["n"]
    ]
    assert rows == list(range(40 - -(-cut // 36)))  # a record is 12 bytes and three doubles


@given(st.integers(0, 40 * 36 - 1), st.integers(0, 7))
def test_a_flipped_bit_is_never_read_as_data(tmp_path_factory, journal, back, bit):
    path, content = tmp_path_factory.getbasetemp() / "flipped.journal", bytearray(journal)
    content[-1 - back] ^= 1 << bit
    path.write_bytes(content)
    rows = [n for b in JournalReader(path).batches() for c in b.rows.values() for n in c["n"]]
    assert rows == list(range(39 - back // 36))


def test_recovery_does_not_trust_the_hdf5_file(tmp_path):
    made = begin(tmp_path, 25)
    made.close()
    made.path.write_bytes(b"half written")
    assert recover(made.path).outcome.status == "interrupted"
    with h5py.File(made.path) as file:
        assert file["entry/numbers/n"][:].tolist() == list(range(25))
        assert file["entry/dustbench/status"].asstr()[()] == "interrupted"
    assert not journal_path(made.path).exists()


def test_recovery_keeps_the_hdf5_file_if_the_journal_rotted(tmp_path):
    made = begin(tmp_path, 25)
    made.close()
    JournalFolder(made.path).fold()
    content = bytearray(journal_path(made.path).read_bytes())
    content[-500] ^= 1
    journal_path(made.path).write_bytes(content)
    recover(made.path)
    assert open_run(made.path).row_count == 25
    assert made.path.with_suffix(".damaged").read_bytes() == content


def test_a_viewer_holding_the_file_delays_nothing(tmp_path):
    made = begin(tmp_path, 1)
    folder = JournalFolder(made.path)
    assert folder.fold()
    with h5py.File(made.path):
        made.row(NUMBERS, n=1)
        assert not folder.fold()
    assert folder.fold()
    with h5py.File(made.path) as file:
        assert len(file["entry/numbers/n"]) == 2
    made.close()


def test_a_file_that_was_tampered_with_in_mid_run_is_rebuilt(tmp_path):
    made = begin(tmp_path, 3)
    made._keeper._folder.fold()
    with h5py.File(made.path, "r+") as file:
        file["entry/numbers/n"][1] = 99
    assert finish(made).streams["numbers"].n.tolist() == [0, 1, 2]


def test_a_finished_run_can_be_taken_up_again(tmp_path):
    run = finish(begin(tmp_path, 2))
    again, found = reopen(run.path, VirtualClock())
    again.row(NUMBERS, n=2)
    assert (found.status, open_run(run.path).status) == ("finished", "running")
    assert finish(again).streams["numbers"].n.tolist() == [0, 1, 2]


def test_until_gives_the_run_as_it_stood(tmp_path):
    clock = VirtualClock()
    made = begin(tmp_path, clock=clock)
    for n in range(10):
        made.row(NUMBERS, n=n)
        made.event("note", str(n))
        clock.sleep(1)
    past = finish(made).until(3.5)
    assert (past.status, past.row_count, past.events[-1].text) == ("running", 4, "3")


def test_names_are_safe_and_never_reused(tmp_path):
    header = Header(
        "../x", "simulated", "2026-01-02T03:04:05+00:00", sample={"panel": "../../CON:*"}
    )
    paths = [finish(Recorder.create(tmp_path, header)).path for _ in range(2)]
    assert [path.relative_to(tmp_path).name for path in paths] == [
        "x_20260102-030405_CON_simulated.h5",
        "x_20260102-030405_CON_simulated_2.h5",
    ]


def test_a_write_that_fails_half_way_leaves_the_journal_whole(tmp_path):
    made = begin(tmp_path, 2)
    real = made._journal._file

    class Full:
        truncate, seek, calls = real.truncate, real.seek, 0

        def write(self, content):
            self.calls += 1
            if self.calls > 1:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real.write(content[:7])

    made._journal._file = Full()
    with pytest.raises(StorageError, match="No space"):
        made.block(NUMBERS, {"n": [2]})
    made._journal._file = real
    made.row(NUMBERS, n=3)
    assert finish(made).streams["numbers"].n.tolist() == [0, 1, 3]


def test_a_nearly_full_disk_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("dustbench.data.storage.naming.MIN_FREE_BYTES", 1 << 60)
    with pytest.raises(StorageError, match="nearly full"):
        begin(tmp_path)


def test_a_misspelt_column_is_an_error(tmp_path):
    with contextlib.closing(begin(tmp_path)) as made, pytest.raises(InputError, match="'m'"):
        made.row(NUMBERS, m=1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        ("truncate", "cut short"),
        ("text", "not an HDF5"),
        ("foreign", "not a dustbench run"),
        ("newer", "upgrade dustbench"),
        ("header", "header is damaged"),
        ("link", "links to another file"),
        ("missing", "no run at"),
    ],
)
def test_bad_files_get_a_clear_message(tmp_path, spoil, message):
    path = finish(begin(tmp_path, 2)).path
    if spoil in ("truncate", "text"):
        path.write_bytes(path.read_bytes()[:3000] if spoil == "truncate" else b"a,b\n1,2\n")
    elif spoil == "missing":
        path.unlink()
    else:
        with h5py.File(path, "w" if spoil == "foreign" else "r+") as file:
            if spoil == "newer":
                file.attrs["dustbench_format"] = 99
            elif spoil == "header":
                file["entry/dustbench/header"][()] = "{}"
            elif spoil == "link":
                del file["entry/numbers"]
                file["entry/numbers"] = h5py.ExternalLink("other.h5", "/")
    with pytest.raises(InputError, match=message):
        open_run(path)


@pytest.mark.skipif(not shutil.which("h5dump"), reason="h5dump is not installed")
def test_h5dump_reads_it(tmp_path):
    path = finish(begin(tmp_path, 3)).path
    assert (
        "0, 1, 2"
        in subprocess.run(["h5dump", path], capture_output=True, text=True, check=True).stdout
    )


@pytest.mark.parametrize("content", [b"", bytes(100), b"noise" * 20])
def test_a_journal_spoilt_from_its_start_leaves_the_hdf5_file(tmp_path, content):
    made = begin(tmp_path, 5)
    made.close()
    JournalFolder(made.path).fold()
    journal_path(made.path).write_bytes(content)
    recover(made.path)
    assert open_run(made.path).row_count == 5


def test_a_run_cut_off_before_its_header_is_reported_once(cli, tmp_path, journal):
    (tmp_path / "a.journal").write_bytes(journal[:60])
    assert "before anything was recorded" in cli("recover").out
    assert (cli("recover").code, (tmp_path / "a.damaged").read_bytes()) == (0, journal[:60])


def test_the_journal_is_synced_at_each_step_and_each_period(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr("dustbench.data.storage.keeper.SYNC_PERIOD", 0.05)
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    made = Recorder.create(tmp_path, Header("steps", "simulated", "2030-01-01T00:00:00+00:00"))
    journal = made.path.with_suffix(".journal").stat().st_ino
    with contextlib.closing(made):
        assert journal in synced
        wait_until(lambda: synced.count(journal) > 3, 10)


def test_a_hurried_recorder_outlasts_a_stalled_disk(tmp_path, monkeypatch):
    made = Recorder.create(tmp_path, Header("rows", "simulated", "2030-01-01T00:00:00+00:00"))
    stream, flowing, troubles = Stream("rows", (Column("x"),)), threading.Event(), []
    append = JournalWriter.append
    monkeypatch.setattr(JournalWriter, "append", lambda *all: flowing.wait(30) and append(*all))
    made.on_trouble = troubles.append
    made.write_behind()
    made.hurry()
    for x in range(100):
        made.row(stream, x=x)
    assert (troubles, open_run(made.path).row_count) == ([], 0)
    monkeypatch.setattr("dustbench.data.storage.spool.LONGEST_STALL", 0.0)
    made.row(stream, x=100)
    assert "has taken no data" in str(wait_until(lambda: troubles)[0])
    flowing.set()
    made.relax()
    made.row(stream, x=101)
    assert open_run(made.path).streams["rows"].x.tolist() == list(range(102))
    made.close()


def test_a_file_that_another_program_holds_is_waited_for(tmp_path, monkeypatch):
    free_at, replace = time.monotonic() + 0.5, Path.replace

    def held(path, target):
        if time.monotonic() < free_at:
            raise PermissionError(13, "used by another process")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", held)
    write_atomically(tmp_path / "plan.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]
