import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymeasure.units import ureg

from dustbench.data import units
from dustbench.data.errors import InputError
from dustbench.data.units import parse_quantity, with_unit


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        ("1.1 kV", "V", 1100),
        ("−5", "V", -5),
        (3, "s", 3),
        ("2 days", "h", 48),
        ("20 °C", "K", 293.15),
        ("40 %RH", "%", 40),
        ("1 mg/cm2", "g/m^2", 10),
        ("1 mg*cm-2", "g/m^2", 10),
        ("120 rpm", "Hz", 2),
        ("5 µm", "nm", 5000),
    ],
)
def test_quantities(value, unit, expected):
    assert parse_quantity(value, unit) == expected


@pytest.mark.parametrize(
    "value", ["", "nan", "1e999", "1,5", "1 kg", "1 V*9**9", float("inf"), True, None, 10**400]
)
def test_refusals(value):
    with pytest.raises(InputError):
        parse_quantity(value, "V")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_digit_survives(number):
    assert parse_quantity(f"{number!r} V", "V") == number


def test_offset_costs_no_digits():
    assert parse_quantity("212 degF", "degC") == pytest.approx(100, abs=1e-12)


def test_with_unit():
    assert (with_unit(1000.0, "V"), with_unit(0.5, "")) == ("1000 V", "0.5")


@pytest.mark.parametrize(("value", "unit", "meant"), [("1.2kv", "V", "kV"), ("5 hz", "Hz", "Hz")])
def test_a_unit_in_the_wrong_case_gets_a_hint(value, unit, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        parse_quantity(value, unit)


@pytest.mark.parametrize(("source", "target"), units._EVERYDAY)
def test_the_everyday_factors_are_those_of_pint(source, target):
    assert units.conversion(source, target) == (ureg.Quantity(1, source).m_as(target), 0)
