"""The phase voltages on the Pico's own ADC: peaks, and burst captures.

`sample`, `end_period` and `_take_row` run in hard interrupts, where nothing may allocate, not even
a float. Only interrupts touch the ADC, so none can change the channel under another's reading.
"""

from array import array
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

from machine import ADC, Pin, Timer

from dustbench.instruments.firmware import config
from dustbench.instruments.firmware.interface import NotReadyError, OverrangeError
from dustbench.instruments.firmware.logic import MAX_CAPTURE_ROWS

CLIPPED = 0xFFF0  # the top code of 12 bits, as read_u16 scales it


def _volts(counts: "array[int]") -> tuple[float, float, float]:
    if max(counts) >= CLIPPED:
        raise OverrangeError
    scale = config.ADC_REFERENCE_VOLTS / 65535
    a, b, c = config.DIVIDER_RATIOS
    return counts[0] * scale * a, counts[1] * scale * b, counts[2] * scale * c


class Readback:
    def __init__(self) -> None:
        # Taken at boot, while the heap is in one piece. A range, unlike a list, needs no copy.
        self._counts = array("H", range(3 * MAX_CAPTURE_ROWS))
        self._times = array("i", range(MAX_CAPTURE_ROWS))
        self._adcs = [ADC(Pin(number)) for number in config.READBACK_PINS]
        self._latest = array("H", [adc.read_u16() for adc in self._adcs])
        self._highest = array("H", (0, 0, 0))
        self._peaks = array("H", (0, 0, 0))
        self._have_peaks = False
        self._timer = Timer(-1)
        self._started = 0
        self._wanted = 0
        self._taken = 0

    def sample(self) -> None:
        for phase in range(3):
            count = self._adcs[phase].read_u16()
            self._latest[phase] = count
            if count > self._highest[phase]:
                self._highest[phase] = count

    def end_period(self) -> None:
        for phase in range(3):
            self._peaks[phase] = self._highest[phase]
            self._highest[phase] = 0
        self._have_peaks = True

    def forget_peaks(self) -> None:
        self.end_period()
        self._have_peaks = False

    def peaks(self) -> tuple[float, float, float]:
        if not self._have_peaks:
            raise NotReadyError
        return _volts(self._peaks[:])

    def present(self) -> tuple[float, float, float]:
        return _volts(self._latest[:])

    def start_capture(self, count: int, interval_us: int) -> None:
        self.stop_capture()
        self._taken = 0
        self._wanted = count
        self._started = ticks_us()
        self._timer.init(
            mode=Timer.PERIODIC, freq=1e6 / interval_us, callback=self._take_row, hard=True
        )

    def stop_capture(self) -> None:
        self._timer.deinit()

    def captured(self) -> int:
        if self._taken == self._wanted:
            self.stop_capture()
        return self._taken

    def row(self, index: int) -> tuple[int, float, float, float]:
        a, b, c = _volts(self._counts[3 * index : 3 * index + 3])
        return self._times[index], round(a, 1), round(b, 1), round(c, 1)

    def _take_row(self, _timer: object) -> None:
        row = self._taken
        if row < self._wanted:
            self._times[row] = ticks_diff(ticks_us(), self._started)
            for phase in range(3):
                self._counts[3 * row + phase] = self._adcs[phase].read_u16()
            self._taken = row + 1
