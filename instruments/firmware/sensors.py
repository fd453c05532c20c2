"""I2C sensors. Each read stands alone, so a sensor may be plugged in or browned out at any time."""

from struct import pack, unpack

from dustbench.instruments.firmware.interface import OverrangeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    class I2C(Protocol):
        def writeto(self, address: int, data: bytes) -> object: ...
        def readfrom(self, address: int, count: int) -> bytes: ...


def crc8(data: bytes) -> int:
    crc = 0xFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (0x31 if crc & 0x80 else 0)) & 0xFF
    return crc


def _signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


class Device:
    """One address on a bus."""

    def __init__(self, bus: "I2C", address: int, sleep_ms: "Callable[[int], None]") -> None:
        self._bus = bus
        self._address = address
        self.sleep_ms = sleep_ms

    def write(self, data: bytes) -> None:
        self._bus.writeto(self._address, data)

    def read(self, count: int) -> bytes:
        return self._bus.readfrom(self._address, count)

    def word(self) -> int:
        return int(unpack(">H", self.read(2))[0])

    def register(self, pointer: int) -> int:
        self.write(bytes([pointer]))
        return self.word()


class Sht:
    """SHT31 or SHT4x: temperature and humidity."""

    def __init__(self, device: Device, model: str) -> None:
        if model not in ("SHT31", "SHT4X"):
            raise ValueError("CLIMATE_SENSOR must be SHT31 or SHT4X")
        self._device = device
        self._is_sht31 = model == "SHT31"

    def read(self) -> tuple[float, float]:
        self._device.write(b"\x24\x00" if self._is_sht31 else b"\xfd")
        self._device.sleep_ms(17 if self._is_sht31 else 11)
        reply = self._device.read(6)
        if crc8(reply[0:2]) != reply[2] or crc8(reply[3:5]) != reply[5]:
            raise OSError("bad checksum")
        temperature, _, humidity, _ = unpack(">HBHB", reply)
        if temperature in (0, 0xFFFF) or humidity in (0, 0xFFFF):
            raise OverrangeError
        percent = 100 * humidity / 65535 if self._is_sht31 else -6 + 125 * humidity / 65535
        # The SHT4x's scale runs past both physical ends, so that its tolerance fits inside.
        return -45 + 175 * temperature / 65535, min(max(percent, 0.0), 100.0)


class Bh1750:
    """Illuminance."""

    def __init__(self, device: Device, measurement_time: int) -> None:
        # The part goes to 254, which would hold up the interlocks for 0.66 s.
        if not 31 <= measurement_time <= 69:
            raise ValueError("LIGHT_MEASUREMENT_TIME must be 31 to 69")
        self._device = device
        self._time = measurement_time

    def read(self) -> float:
        for command in (0x01, 0x40 | self._time >> 5, 0x60 | self._time & 31, 0x20):
            self._device.write(bytes([command]))
        self._device.sleep_ms(180 * self._time // 69 + 1)
        count = self._device.word()
        if count == 0xFFFF:
            raise OverrangeError
        return count / 1.2 * 69 / self._time


class Ads1115:
    """Four voltages against ground."""

    RANGES = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)

    def __init__(self, device: Device, full_scales: tuple[float, ...], supply: float) -> None:
        if len(full_scales) != 4 or not all(scale in self.RANGES for scale in full_scales):
            raise ValueError(f"ADC_FULL_SCALE_VOLTS must be four of {self.RANGES}")
        self._device = device
        self._full_scales = full_scales
        self._supply = supply

    def read(self, channel: int) -> float:
        full_scale = self._full_scales[channel]
        single_shot_at_128_per_second = 0x8183
        selection = (4 + channel) << 12 | self.RANGES.index(full_scale) << 9
        self._device.write(pack(">BH", 1, single_shot_at_128_per_second | selection))
        for _ in range(3):
            self._device.sleep_ms(9)
            if self._device.register(1) & 0x8000:
                break
        else:
            raise OSError("conversion never finished")
        word = self._device.register(0)
        volts = _signed(word) * full_scale / 32768
        # On a range wider than the supply, the input clips before the count does.
        if word in (0x7FFF, 0x8000) or volts >= self._supply:
            raise OverrangeError
        return volts


class Ina226:
    """Bus voltage and current. Uses the shunt voltage, which needs no calibration register."""

    def __init__(self, device: Device, shunt_ohms: float) -> None:
        if not shunt_ohms > 0:
            raise ValueError("a shunt in POWER_MONITORS must be above 0 ohms")
        self._device = device
        self._shunt_ohms = shunt_ohms

    def read(self) -> tuple[float, float]:
        if self._device.register(0xFE) != 0x5449:
            raise OSError("not an INA226")
        continuous_16_averages_of_1100_us = 0x4527
        self._device.write(pack(">BH", 0, continuous_16_averages_of_1100_us))
        self._device.sleep_ms(40)
        shunt = _signed(self._device.register(1))
        volts = self._device.register(2) * 1.25e-3
        if abs(shunt) >= 0x7FFF or volts > 36:
            raise OverrangeError
        return volts, shunt * 2.5e-6 / self._shunt_ohms
