import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymeasure.experiment import FloatParameter, IntegerParameter, Procedure, VectorParameter

from dustbench.data import Choice, Count, Flag, InputError, Quantities, Quantity
from dustbench.data.parameters import Parametrized, resolve


class Ours(Parametrized):
    voltage = Quantity("", "V", 1000, 0, 2000)
    voltages = Quantities("", "V", [1], 0, 20_000)
    cycles = Count("", 10, 1, 100)
    wiped = Flag("", True)
    mode = Choice("", "fast", "slow")


class Stock(Procedure):
    voltage = FloatParameter("Voltage", "V", 0, 2000, default=1000)
    cycles = IntegerParameter("Cycles", default=10)
    place = VectorParameter("Place", 2, "mm", default=[0, 0])


@pytest.mark.parametrize("owner", [Ours, Stock])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"voltage": math.nan}, "not a finite"),
        ({"voltage": "nan"}, "not a number"),
        ({"voltage": "3 kV"}, "3000 V is out of range"),
        ({"voltage": "3 kg"}, "cannot be converted"),
        ({"voltage": True}, "not a number"),
        ({"cycles": 2.9}, "not a whole number"),
        ({"volatge": 1}, "Did you mean 'voltage'"),
    ],
)
def test_what_pymeasure_lets_through_is_refused(owner, given, message):
    with pytest.raises(InputError, match=message):
        resolve(owner, given)


def test_units_are_converted():
    assert resolve(Stock, {"voltage": "1.1 kV", "place": "1 cm, 2"}) == {
        "voltage": 1100,
        "cycles": 10,
        "place": [10, 2],
    }


@pytest.mark.parametrize("text", ["7,10.5 kV", "7 kV, 10500 V", "7000, 10500", "[7kV,10.5kV]"])
def test_lists(text):
    assert Ours(voltages=text).voltages == [7000, 10_500]


def test_assignment_is_checked_too():
    ours = Ours(wiped="No", mode="SLOW")
    with pytest.raises(InputError, match="out of range"):
        ours.cycles = 0
    assert (ours.cycles, ours.wiped, ours.mode) == (10, False, "slow")


@given(st.sampled_from(["voltage", "voltages", "cycles", "wiped", "mode"]), st.text(max_size=12))
def test_any_text_is_refused_or_gives_a_value_in_range(name, text):
    try:
        ours = Ours(**{name: text})
    except InputError as error:
        assert name in str(error)
    else:
        assert 0 <= ours.voltage <= 2000
        assert 1 <= ours.cycles <= 100
        assert all(0 <= each <= 20_000 for each in ours.voltages)


def test_a_decimal_comma_is_not_read_as_a_higher_voltage():
    with pytest.raises(InputError, match="one value or two"):
        Ours(voltages="1,5 kV")
    assert Ours(voltages="1000,5000").voltages == Ours(voltages="1 kV,5 kV").voltages
