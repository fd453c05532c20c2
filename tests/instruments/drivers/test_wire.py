"""Exact exchanges, from the makers' manuals and public captures or constructed by their rules."""

import pytest
from pymeasure.test import expected_protocol

from dustbench.instruments import drivers as d
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.devices import Drive
from dustbench.instruments.drivers.balances import Weight
from dustbench.instruments.errors import (
    CommunicationError,
    InstrumentError,
    NotZeroedError,
    OverrangeError,
)

OPTIONS = {
    d.PS300: {"polarity": "positive"},
    d.Glassman: {"polarity": "positive", "rated_voltage": "20 kV", "rated_current": "1 mA"},
}
x = bytes.fromhex
READ, SUN = "READ?\r\n", x("01 03 00 02 00 02 65 CB")
READINGS = {
    (d.MettlerToledo, "weight", "SI\r\n"): [
        ("S S     100.00 g\r\n", Weight(100, True)),
        ("S D     100.00 g\r\n", Weight(100, False)),
        ("S S      -0.02 g\r\n", Weight(-0.02, True)),
        ("\x11S S     1000.0 mg\r\n", Weight(1, True)),
        ('I4 A "B021002593"\r\nS I\r\n', Weight(None, False)),
        ("S +\r\n", OverrangeError),
        ("S -\r\n", OverrangeError),
        ("S D 12:07.50 lb:oz\r\n", InstrumentError),
        ("S S  Error 10b\r\n", InstrumentError),
        ("ET\r\n", CommunicationError),
    ],
    (d.Sartorius, "weight", "\x1bP\r\n"): [
        ("+   123.56 g  \r\n", Weight(123.56, True)),
        ("N     +   123.56 g  \r\n", Weight(123.56, True)),
        ("N     +   123.56    \r\n", Weight(None, False)),
        ("N     -     0.02 g  \r\n", Weight(-0.02, True)),
        ("+  123.5[6]g  \r\n", Weight(123.56, True)),
        ("+   123.5  g  \r\n", Weight(123.5, True)),
        ("--------------\r\n", Weight(None, False)),
        ("Stat     Cal.Ext.   \r\n", Weight(None, False)),
        ("Stat     ERR 123    \r\n", InstrumentError),
        ("Stat        High    \r\n", OverrangeError),
        ("+      253 pcs\r\n", InstrumentError),
        ("23.56 g  \r\n", CommunicationError),
    ],
    (d.Keithley6514, "charge", READ): [
        ("-3.215000E-09,+2.240000E+02,+3.840000E+02\r", -3.215e-9),
        ("-3.215000E-09, +2.240000E+02, +3.840000E+02\n", -3.215e-9),
        ("+1.040564E-06,+2.236299E+02,+1.380000E+02\r", NotZeroedError),
        ("+0.000000E+00,+2.240000E+02,+8.960000E+02\r", NotZeroedError),
        ("+9.9E37,+2.240000E+02,+3.850000E+02\r", OverrangeError),
    ],
    (d.Keithley6517B, "charge", READ): [
        ("+03.21500E-09NCOUL,+0001547.173645secs,+03951RDNG#\r\n", 3.215e-9),
        ("0.00E00UCOUL\r\n", 0),
        ("-00.00374E-12NADC,+0001547.173645secs,+03951RDNG#\r\n", NotZeroedError),
        ("+9.91E37ZCOUL\r\n", NotZeroedError),
        ("+9.9E37OCOUL\r\n", OverrangeError),
    ],
    (d.HP34401A, "voltage", "READ?\n"): [
        ("+1.23456789E+00\r\n", 1.23456789),
        ("-9.90000000E+37\r\n", OverrangeError),
        ("+1.00000000E+00,+2.00000000E+00\r\n", InstrumentError),
    ],
    (d.Keithley2000, "voltage", READ): [
        ("+1.23456789E+00\n\r", 1.23456789),
        ("+9.9E37\n", OverrangeError),
    ],
    (d.PM100, "power", "MEAS:POW?\n"): [("1.5E-04\n", 1.5e-4), ("9.9E37\n", OverrangeError)],
    (d.PS300, "voltage", "VOUT?\n"): [("-1.8998E4\n", -18998)],
    (d.PS300, "current", "IOUT?\n"): [("4.78E-4\r\n", 4.78e-4)],
    (d.PS300, "status", "*STB?\n"): [("129\n", 129), ("256\n", CommunicationError)],
    (d.Glassman, "monitors", "\x01Q51\r"): [
        ("R26600500040058\r", CommunicationError),
        ("E232\r", CommunicationError),
        ("E636\r", InstrumentError),
    ],
    (d.SR05, "irradiance", SUN): [
        (x("01 03 04 00 01 7C 4F CA C7"), 973.59),
        (x("01 03 04 FF FF FF 06 3B E5"), -2.5),
        (SUN + x("01 03 04 00 01 7C 4F CA C7"), 973.59),
        (x("01 03 04 00 01 7C 4F CA C8"), CommunicationError),
        (x("01 83 02 C0 F1"), InstrumentError),
    ],
    (d.Controller, "illuminance", "LUX?\n"): [
        ("250\n", 250),
        ("ERR 8,reading clipped or saturated\n", OverrangeError),
    ],
}


def talking(kind, pairs):
    options = OPTIONS.get(kind, {})
    return expected_protocol(kind, pairs, configured=True, clock=VirtualClock(), **options)


@pytest.mark.parametrize(
    ("kind", "quantity", "command", "reply", "expected"),
    [(*key, *row) for key, rows in READINGS.items() for row in rows],
)
def test_readings(kind, quantity, command, reply, expected):
    with talking(kind, [(command, reply)]) as driver:
        if isinstance(expected, type):
            with pytest.raises(expected) as caught:
                getattr(driver, quantity)
            assert caught.type is expected
        else:
            assert getattr(driver, quantity) == expected


def checked(query, reply, end, *commands):
    return [pair for command in commands for pair in ((command + end, None), (query + end, reply))]


def ps300(*commands):
    return checked("*ESR?", "0\n", "\n", *commands)


ACTIONS = [
    (
        d.Glassman,
        lambda s: s.turn_on(Drive(12_000, 1e-4)),
        [("\x01S9991990000002F3\r", "A\r")],
    ),
    (d.Glassman, lambda s: s.turn_off(), [("\x01S0000000000004C7\r", "A\r")]),
    (d.Glassman, lambda s: s.configure(), [("\x01C073\r", "A\r")]),
    (d.PS300, lambda s: s.turn_off(), ps300("HVOF")),
    (
        d.PS300,
        lambda s: s.turn_on(Drive(12_000, 1e-4)),
        [
            *ps300("TMOD 0", "TCLR"),
            ("*STB?\n", "0\n"),
            *ps300("ITRP 0.0001", "ILIM 0.000105", "VSET 12000"),
            ("VSET?\n", "1.2000E4\n"),
            *ps300("HVON"),
        ],
    ),
    (
        d.Keithley6514,
        lambda e: e.zero(),
        [
            *checked("SYST:ERR?", '0,"No error"\r', "\r\n", "SYST:ZCH ON", "*RST;:SYST:ZCH ON"),
            ("*CLS\r\n", None),
            *checked(
                *("SYST:ERR?", '0,"No error"\r', "\r\n", "ABOR"),
                "ARM:SOUR IMM;:ARM:COUN 1;:TRIG:SOUR IMM;:TRIG:COUN 1;:TRIG:DEL 0",
                *("FORM:DATA ASC;:FORM:ELEM READ,TIME,STAT", "FUNC 'CHAR'"),
                *("CHAR:RANG:AUTO OFF", "CHAR:RANG 2E-06", "CHAR:ADIS OFF", "SYST:ZCH OFF"),
            ),
        ],
    ),
    (
        d.HP34401A,
        lambda m: m.configure(),
        [
            ("SYST:REM\n", None),
            ("*CLS\n", None),
            *checked(
                *("SYST:ERR?", '+0,"No error"\r\n', "\n"),
                *("CONF:VOLT:DC 10", "INP:IMP:AUTO ON", "VOLT:DC:NPLC 1"),
            ),
        ],
    ),
    (
        d.MettlerToledo,
        lambda b: b.zero(),
        [("SI\r\n", "S S     100.00 g\r\n"), ("T\r\n", "T S     100.00 g\r\n")],
    ),
    (
        d.Sartorius,
        lambda b: b.zero(),
        [
            ("\x1bP\r\n", "+   123.56 g  \r\n"),
            ("\x1bT\r\n", None),
            ("\x1bP\r\n", "      0.00 g  \r\n"),
        ],
    ),
    (d.Controller, lambda c: c.make_safe(), [("*RST\n", "OK\n")]),
    (
        d.Grbl,
        lambda s: s.halt(),
        [
            ("!", None),
            ("?", "<Hold:1|MPos:-12.500,-3.000,0.000|FS:500,0>\r\n"),
            ("?", "<Hold:0|MPos:-12.600,-3.000,0.000|FS:0,0>\r\n"),
            ("\x18", "\r\nGrbl 1.1h ['$' for help]\r\n"),
        ],
    ),
]


@pytest.mark.parametrize(("kind", "action", "pairs"), ACTIONS)
def test_actions(kind, action, pairs):
    with talking(kind, pairs) as driver:
        action(driver)


def test_glassman_monitors():
    pairs = [("\x01Q51\r", "R26600500040057\r"), ("\x01Q51\r", "R00000000020042\r")]
    with talking(d.Glassman, pairs) as supply:
        output = supply.output()
        assert (output.on, round(output.volts[0]), output.fault) == (True, 12_004, "")
        assert supply.output().fault


def test_grbl_reports():
    pairs = [
        ("?", "<Run|MPos:-12.500,-3.000,0.000|FS:500,0>\r\n"),
        ("?", "<Alarm|WPos:1.000,2.000,0.000|Bf:15,128|FS:0,0|Pn:XY>\r\n"),
        ("?", "<Idle|WPos:1.000,2.000,0.000|FS:0,0|WCO:-11.000,-22.000,0.000>\r\n"),
    ]
    with talking(d.Grbl, pairs) as stage:
        stage.settings = {22: 1, 27: 1, 130: 200, 131: 200}
        assert [stage.position(), stage.position()] == [(186.5, 196), (189, 179)]


BANNER, LOCKED = "\r\nGrbl 1.1h ['$' for help]\r\n", "[MSG:'$H'|'$X' to unlock]\r\n"
UNLOCK = ("$X\n", "[MSG:Caution: Unlocked]\r\nok\r\n")
EMULATED = {
    "glassman": [
        ("\x01V56\r", "B2567\r"),
        ("\x01S8CC3FF000000121\r", "A\r"),
        ("\x01S0000000000004C7\r", "A\r"),
        ("\x01C174\r", "A\r"),
        ("\x01X58\r", "E131\r"),
        ("\x01Q52\r", "E232\r"),
        ("\x01Q51X\r", "E333\r"),
        ("\x01S0000000000003C6\r", "E434\r"),
    ],
    "ps300": [
        ("*ESR?\n", "128\n"),
        ("VLIM 13000;VSET 12000;ITRP 1E-4;HVON\n", ""),
        ("*ESR?\n", "0\n"),
        ("*STB? 7\r", "1\n"),
        ("vset14000\n*ESR?\n", "16\n"),
        ("VSET?\n", "1.2000E4\n"),
        ("SMOD 1;VSET 100;*ESR?\n", "16\n"),
        ("*STB? 7\n", "0\n"),
    ],
    "hp34401a": [
        ("READ?\n", ""),
        ("SYST:ERR?\n", '+550,"Command not allowed in local"\r\n'),
        ("FETC?;:SYST:ERR?\n", ""),
        ("*CLS;:SYST:ERR?\n", '+0,"No error"\r\n'),
        ("VOLT:DC:RANG 10;RANG?\n", "+1.00000000E+01\r\n"),
        ("INP:IMP:AUTO ON;:CONF:VOLT:DC;:INP:IMP:AUTO?\n", "0\r\n"),
        ("TRIG:DEL MIN;:FUNC?\n", '"VOLT"\r\n'),
    ],
    "keithley2000": [(":CONF:VOLT:DC;:CONF?\r", '"VOLT:DC"\n'), (":TRIG:SEQ:DEL 0;\r", "")],
    "keithley6514": [
        ("SYST:ZCH?\r", "1\r"),
        ('FUNCTION "CHAR";FUNCTION?\n', '"CHAR"\r'),
        ("CHAR:ADI ON;:SYST:ZCH OFF\r", ""),
        ("SYST:ERR?;:SYST:ZCH?\r", '-113,"Undefined header";1\r'),
        ("SENS:DATA?\rSYST:ERR?\r", '-230,"Data corrupt or stale"\r'),
        ("FORM:ELEM STAT;:READ?\r", "+8.960000E+02\r"),
        ("*RST;FUNC?\r", '"VOLT:DC"\r'),
    ],
    "keithley6517b": [("FUNC 'CHAR';:FORM:ELEM READ,STAT,UNIT;:READ?\n", "+9.91E37ZCOUL\r")],
    "pm100": [("SENS:CORR:WAV 5000;WAV?;WAV? MAX\n", "6.350000E+02;1.100000E+03\n")],
    "mt-sics": [
        ("", 'I4 A "SIMULATED"\r\n'),
        ("Z\r\n", "Z A\r\n"),
        ("TAC\r\n", "TAC A\r\n"),
        ("si\r\n", "ES\r\n"),
    ],
    "sbi": [("\x1bT", ""), ("\x1bx1_", "BCE224I SIMULATED\r\n"), ("\x1bQ\r\n", "")],
    "grbl": [
        ("", BANNER + LOCKED),
        UNLOCK,
        ("G21\r\n", "ok\r\nok\r\n"),
        ("G1 X-10\n", "error:22\r\n"),
        ("G4\n", "error:28\r\n"),
        ("G0 X10\n", "ALARM:2\r\n[MSG:Reset to continue]\r\n"),
        ("?", ""),
        ("\x18", "ok\r\n" + BANNER + LOCKED),
        ("G0 X-5\n", "error:9\r\n"),
        UNLOCK,
        ("G0 X-5\n$110=500\n", "ok\r\nerror:8\r\n"),
    ],
}


@pytest.mark.parametrize("name", EMULATED)
def test_emulators(build, name):
    emulator = build(name).emulator
    found = [(sent, emulator.exchange(sent.encode()).decode()) for sent, _ in EMULATED[name]]
    assert found == EMULATED[name]


def test_the_sr05_emulator_gives_the_manuals_frame(build):
    rig = build("sr05", variant="D1A3-PV", unit_address=64)
    rig.show(973.59)
    reply = rig.emulator.exchange(x("40 03 10 00 00 04 4F D8"))
    assert reply == x("40 03 08 00 40 00 05 00 01 7C 4F 79 DA")
    assert rig.emulator.exchange(x("40 03 10 00 00 04 4F D9")) == b""
    assert rig.emulator.exchange(SUN) == b""
