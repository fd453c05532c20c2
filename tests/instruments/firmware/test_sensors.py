"""Exact I2C exchanges."""

import pytest

from dustbench.instruments.firmware.interface import OverrangeError
from dustbench.instruments.firmware.sensors import Ads1115, Bh1750, Device, Ina226, Sht, crc8

SCALES = (4.096, 4.096, 4.096, 0.256)


class Bus:
    """Gives scripted replies, and lists writes (hex), waits (ms) and reads in order."""

    def __init__(self, *replies):
        self.replies = [bytes.fromhex(reply) for reply in replies]
        self.traffic = []
        self.device = Device(self, 0x44, self.traffic.append)

    def writeto(self, address, data):
        self.traffic.append(data.hex(" ").upper())

    def readfrom(self, address, count):
        self.traffic.append("read")
        assert count == len(self.replies[0])
        return self.replies.pop(0)


def test_crc_vectors():
    assert (crc8(b"\xbe\xef"), crc8(b"\x00\x00")) == (0x92, 0x81)


@pytest.mark.parametrize(
    ("model", "traffic", "humidity"),
    [("SHT31", ["24 00", 17, "read"], 50.0), ("SHT4X", ["FD", 11, "read"], 56.5)],
)
def test_each_sht_gets_only_its_own_command(model, traffic, humidity):
    bus = Bus("66 66 93 80 00 A2")
    assert Sht(bus.device, model).read() == pytest.approx((25.0, humidity), abs=0.01)
    assert bus.traffic == traffic


@pytest.mark.parametrize("reply", ["66 67 93 80 00 A2", "66 66 93 80 00 A3", "FF" * 6])
def test_a_corrupt_sht_reply_is_no_reading(reply):
    with pytest.raises(OSError, match="checksum"):
        Sht(Bus(reply).device, "SHT31").read()


@pytest.mark.parametrize(("word", "humidity"), [(b"\x01\x00", 0), (b"\xf0\x00", 100)])
def test_sht4x_humidity_stays_physical(word, humidity):
    bus = Bus(f"66 66 93 {word.hex()} {crc8(word):02x}")
    assert Sht(bus.device, "SHT4X").read()[1] == humidity


@pytest.mark.parametrize(
    ("setting", "traffic", "lux"),
    [
        (69, ["01", "42", "65", "20", 181, "read"], 250),
        (31, ["01", "40", "7F", "20", 81, "read"], 556.45),
    ],
)
def test_bh1750(setting, traffic, lux):
    bus = Bus("01 2C")
    assert Bh1750(bus.device, setting).read() == pytest.approx(lux, abs=0.01)
    assert bus.traffic == traffic


def test_ads1115_waits_for_its_conversion():
    bus = Bus("43 83", "C3 83", "1F 40")
    assert Ads1115(bus.device, SCALES, 3.3).read(0) == pytest.approx(1.0)
    assert bus.traffic == ["01 C3 83", 9, "01", "read", 9, "01", "read", "00", "read"]


def test_ads1115_channel_range_and_sign():
    bus = Bus("FB 83", "E0 C0")
    assert Ads1115(bus.device, SCALES, 3.3).read(3) == pytest.approx(-0.0625)
    assert bus.traffic[0] == "01 FB 83"


def test_ads1115_never_gives_the_previous_result():
    with pytest.raises(OSError, match="never finished"):
        Ads1115(Bus(*["43 83"] * 3).device, SCALES, 3.3).read(0)


@pytest.mark.parametrize(("shunt", "amps"), [("0F A0", 0.1), ("F0 60", -0.1)])
def test_ina226(shunt, amps):
    bus = Bus("54 49", shunt, "25 80")
    assert Ina226(bus.device, 0.1).read() == pytest.approx((12.0, amps))
    assert bus.traffic == ["FE", "read", "00 45 27", 40, "01", "read", "02", "read"]


def test_another_chip_is_not_configured_as_an_ina226():
    bus = Bus("00 00")
    with pytest.raises(OSError, match="not an INA226"):
        Ina226(bus.device, 0.1).read()
    assert bus.traffic == ["FE", "read"]


@pytest.mark.parametrize(
    ("read", "replies"),
    [
        (lambda device: Sht(device, "SHT31").read(), ["00 00 81 80 00 A2"]),
        (lambda device: Bh1750(device, 69).read(), ["FF FF"]),
        (lambda device: Ads1115(device, SCALES, 3.3).read(3), ["FB 83", "7F FF"]),
        (lambda device: Ads1115(device, SCALES, 3.3).read(3), ["FB 83", "80 00"]),
        (lambda device: Ads1115(device, SCALES, 3.3).read(0), ["C3 83", "70 00"]),
        (lambda device: Ina226(device, 0.1).read(), ["54 49", "7F FF", "25 80"]),
        (lambda device: Ina226(device, 0.1).read(), ["54 49", "80 00", "25 80"]),
        (lambda device: Ina226(device, 0.1).read(), ["54 49", "0F A0", "7F FF"]),
    ],
)
def test_a_clipped_reading_is_no_number(read, replies):
    with pytest.raises(OverrangeError):
        read(Bus(*replies).device)


@pytest.mark.parametrize(
    ("make", "setting"),
    [
        (lambda device: Sht(device, "SHT40"), "CLIMATE_SENSOR"),
        (lambda device: Bh1750(device, 254), "LIGHT_MEASUREMENT_TIME"),
        (lambda device: Ads1115(device, (5.0,) * 4, 3.3), "ADC_FULL_SCALE_VOLTS"),
        (lambda device: Ina226(device, 0), "POWER_MONITORS"),
    ],
)
def test_a_bad_setting_is_named(make, setting):
    with pytest.raises(ValueError, match=setting):
        make(Bus().device)
