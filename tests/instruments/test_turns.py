"""The order in which threads get an instrument."""

import signal
import threading
import time

import pytest
from benches import wait_until

from dustbench.instruments.drivers.core.turns import FairLock


def join_the_line(lock, served, name):
    def wait_for_turn():
        with lock:
            served.append(name)

    last = lock._last_in_line
    thread = threading.Thread(target=wait_for_turn, daemon=True)
    thread.start()
    wait_until(lambda: lock._last_in_line is not last)
    return thread


def test_a_thread_that_lets_go_waits_behind_all_that_were_waiting():
    lock, served = FairLock(), []
    with lock:
        for name in ("door", "humidity", "climate"):
            join_the_line(lock, served, name)
    with lock:
        served.append("supply")
    assert served == ["door", "humidity", "climate", "supply"]


def test_nobody_passes_a_thread_that_is_slow_to_take_its_turn():
    lock, served = FairLock(), []
    with lock._last_in_line:  # as if that thread had yet to wake
        behind = join_the_line(lock, served, "behind")
        behind.join(0.2)
        assert served == []
        assert lock.acquire(blocking=False)  # but an off command does
        lock.release()
    behind.join(10)
    assert served == ["behind"]


def test_its_holder_takes_it_again_without_waiting_for_the_line():
    lock, served = FairLock(), []
    with lock:
        assert not lock.is_awaited
        waiting = join_the_line(lock, served, "door")
        assert lock.is_awaited
        with lock:
            served.append("holder")
        assert waiting.is_alive()
    waiting.join(10)
    assert served == ["holder", "door"]


@pytest.fixture
def ctrl_c():
    former = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, former)


@pytest.mark.parametrize("as_it_comes_free", [True, False])
def test_ctrl_c_in_the_line_leaves_the_lock_free(ctrl_c, as_it_comes_free):
    """As on Windows, where Ctrl+C does not wake a wait, and lands when that is over."""
    lock, is_held = FairLock(), threading.Event()

    def hold_and_interrupt():
        with lock if as_it_comes_free else lock._last_in_line:
            last = lock._last_in_line
            is_held.set()
            wait_until(lambda: lock._last_in_line is not last)
            time.sleep(0.1)
            signal.raise_signal(signal.SIGINT)

    other = threading.Thread(target=hold_and_interrupt)
    other.start()
    is_held.wait(10)
    with pytest.raises(KeyboardInterrupt), lock:
        pass
    other.join(10)
    assert not (lock._is_owned() or lock.is_awaited)
