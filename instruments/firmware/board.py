"""The Raspberry Pi Pico: pins, the wave's timer, amplitude, door and watchdog.

`_monitor`, `_step` and `_drop` run in hard interrupts, where nothing may allocate. They keep time
through garbage collection and sensor reads.
"""

from binascii import hexlify
from time import sleep_ms, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import I2C, PWM, WDT, Pin, Timer, unique_id

from dustbench.instruments.firmware import config
from dustbench.instruments.firmware.interface import Board
from dustbench.instruments.firmware.readback import Readback
from dustbench.instruments.firmware.sensors import Ads1115, Bh1750, Device, Ina226, Sht

MONITOR_HZ = 1000
WATCHDOG_MS = 1000
I2C_TIMEOUT_US = 10_000


class PicoBoard(Board):
    max_volts = min(config.MAX_VOLTS, config.FULL_DUTY_VOLTS)

    def __init__(self) -> None:
        self._readback = Readback()
        self._phases = [Pin(number, Pin.OUT, value=0) for number in config.PHASE_PINS]
        self._outputs = {
            name: Pin(number, Pin.OUT, value=0) for name, number in config.OUTPUT_PINS.items()
        }
        self._driven = self._phases + list(self._outputs.values())
        self._amplitude = PWM(Pin(config.AMPLITUDE_PIN), freq=config.AMPLITUDE_PWM_HZ, duty_u16=0)
        self._door = Pin(config.DOOR_PIN, Pin.IN, Pin.PULL_UP)
        self._door_was_open = False
        self._steps: tuple[tuple[int, int, int], ...] = ()
        self._position = 0
        self._running = False
        self._monitored = False
        self._attach_sensors()
        self._wave_timer = Timer(-1)
        self._monitor_timer = Timer(-1)
        self._monitor_timer.init(
            mode=Timer.PERIODIC, freq=MONITOR_HZ, callback=self._monitor, hard=True
        )
        # Last, so that a mistake in config.py leaves its message and a prompt, not a reset loop.
        self._watchdog = WDT(timeout=WATCHDOG_MS)

    def _attach_sensors(self) -> None:
        bus = I2C(
            config.I2C_BUS,
            sda=Pin(config.SDA_PIN),
            scl=Pin(config.SCL_PIN),
            freq=100_000,
            timeout=I2C_TIMEOUT_US,
        )

        def at(address: int) -> Device:
            return Device(bus, address, sleep_ms)

        self._climate = Sht(at(config.CLIMATE_ADDRESS), config.CLIMATE_SENSOR)
        self._light = Bh1750(at(config.LIGHT_ADDRESS), config.LIGHT_MEASUREMENT_TIME)
        self._adc = Ads1115(
            at(config.ADC_ADDRESS), config.ADC_FULL_SCALE_VOLTS, config.ADC_SUPPLY_VOLTS
        )
        self._power = [Ina226(at(address), ohms) for address, ohms in config.POWER_MONITORS]

    def feed_watchdog(self) -> None:
        """Called from the main loop. It counts only while the monitor interrupt is alive too."""
        if self._monitored:
            self._monitored = False
            self._watchdog.feed()

    def close(self) -> None:
        """Drop every pin and stop the timers, which would outlive the program."""
        self._drop()
        self._wave_timer.deinit()
        self._monitor_timer.deinit()
        self._readback.stop_capture()

    def _drop(self) -> None:
        self._running = False
        for pin in self._driven:
            pin.value(0)
        self._amplitude.duty_u16(0)

    def _monitor(self, _timer: object) -> None:
        if self._door.value():
            self._door_was_open = True
            self._drop()
        self._readback.sample()
        self._monitored = True

    def _step(self, _timer: object) -> None:
        if self._running:
            self._position += 1
            if self._position == len(self._steps):
                self._position = 0
                self._readback.end_period()
            self._drive_phases()

    def _drive_phases(self) -> None:
        levels = self._steps[self._position]
        for phase in range(3):
            self._phases[phase].value(levels[phase])

    def serial_number(self) -> str:
        return hexlify(unique_id()).decode().upper()

    def ticks_ms(self) -> int:
        return int(ticks_ms())

    def ticks_diff(self, later: int, earlier: int) -> int:
        return int(ticks_diff(later, earlier))

    def door_open(self) -> bool:
        if self._door_was_open:
            self._door_was_open = False
            return True
        return bool(self._door.value())

    def set_output(self, name: str, on: bool) -> None:
        self._outputs[name].value(on)

    def start_wave(
        self, steps: tuple[tuple[int, int, int], ...], frequency: float, volts: float
    ) -> None:
        self._wave_timer.deinit()
        self._steps = steps
        self._position = 0
        self._readback.forget_peaks()
        self._amplitude.duty_u16(round(65535 * volts / config.FULL_DUTY_VOLTS))
        self._running = True
        self._drive_phases()
        self._wave_timer.init(
            mode=Timer.PERIODIC, freq=frequency * len(steps), callback=self._step, hard=True
        )

    def stop_wave(self) -> None:
        self._running = False
        self._wave_timer.deinit()
        for pin in self._phases:
            pin.value(0)
        self._amplitude.duty_u16(0)

    def phase_peaks(self) -> tuple[float, float, float]:
        return self._readback.peaks() if self._running else self._readback.present()

    def start_capture(self, count: int, interval_us: int) -> None:
        self._readback.start_capture(count, interval_us)

    def captured(self) -> int:
        return self._readback.captured()

    def capture_row(self, index: int) -> tuple[int, float, float, float]:
        return self._readback.row(index)

    def climate(self) -> tuple[float, float]:
        return self._climate.read()

    def lux(self) -> float:
        return self._light.read()

    def adc(self, channel: int) -> float:
        return self._adc.read(channel)

    def power_monitor(self, index: int) -> tuple[float, float]:
        if index >= len(self._power):
            raise OSError("not fitted")
        return self._power[index].read()
