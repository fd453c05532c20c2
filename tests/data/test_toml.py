"""Users' TOML: what would take all the memory, and what a word processor leaves in it."""

import json
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dustbench.data import toml
from dustbench.data.errors import InputError
from dustbench.data.parameters import Quantities
from dustbench.data.toml import parse_toml
from dustbench.data.units import parse_quantity
from dustbench.instruments.bench.config import parse_config
from dustbench.runtime.channel.addresses import supply_ports
from dustbench.runtime.plans.model import load_plan


def key(levels, part="a", dot="."):
    return dot.join([part] * levels)


NESTED = {
    "key": lambda n: f"{key(n)} = 1",
    "spaced key": lambda n: f"{key(n, dot=' . ')} = 1",
    "quoted key": lambda n: key(n, '"a.#"') + " = 1",
    "literal key": lambda n: key(n, "'\\'") + " = 1",
    "key of digits": lambda n: f"{key(n, '1')} = 1",
    "heading": lambda n: f"[{key(n)}]\n",
    "list of tables": lambda n: f"[[{key(n)}]]\n",
    "heading and key": lambda n: f"[{key(8)}]\nb = 1\n{key(n - 8)} = 1",
    "inline tables": lambda n: "a = " + "{ b = 1, a = " * (n - 1) + "1" + "}" * (n - 1),
    "inline key": lambda n: f"a = {{ {key(n - 1)} = 1 }}",
    "lists": lambda n: "a = " + "[\n1.5, " * (n - 1) + "]" * (n - 1),
    "beside a long string": lambda n: f'a = {{ b = """x"""", {key(n - 1)} = 1 }}',
    "after long strings": lambda n: f'b = """\n"\\"""""\nc = \'\'\'"\'\'\'\'\n{key(n)} = 1',
}


@pytest.mark.parametrize("nested", NESTED.values(), ids=NESTED)
def test_sixteen_levels_are_read_and_no_more(nested):
    assert parse_toml(nested(16), "p.toml") == tomllib.loads(nested(16))
    for levels in (17, 40_000):
        with pytest.raises(InputError, match=r"p.toml, line \d+: .* limit is 16 levels"):
            parse_toml(nested(levels), "p.toml")


@pytest.mark.parametrize("line", ["k{}.a.a = 1\n", "[k{}.a]\n", "k{} = {{ a.a.a = 1 }}\n"])
def test_many_shallow_tables_are_refused_too(monkeypatch, line):
    monkeypatch.setattr(toml, "MAX_TABLES", 100)
    assert len(parse_toml("".join(map(line.format, range(50))), "p.toml")) == 50
    with pytest.raises(InputError, match=r"line 51: .* the limit is 100\."):
        parse_toml("".join(map(line.format, range(51))), "p.toml")


def test_finding_a_supplys_port_goes_through_the_same_reader():
    text = '[roles.hv]\naddress = "COM3"\n'
    assert supply_ports("b.toml", text) == {"hv": "COM3"}
    assert supply_ports("b.toml", f"{text}{key(17)} = 1") == {}


@given(st.text("\"'\\#.[]{}=,\n a", max_size=8))
def test_what_strings_comments_and_numbers_hold_is_no_nesting(piece):
    text = f"{piece}{'.[{' * 20}{piece}"
    basic = json.dumps(text)
    lines = [
        f"{basic} = {basic} # {basic}",
        'long = """\n' + text.replace("\\", "\\\\").replace('"""', '""\\"') + '"""',
        "literal = '''" + text.replace("'''", "''.") + "'''",
        "short = '" + text.replace("'", "").replace("\n", "") + "'",
        f"floats = [{'1.5, [2.5], {a.b = 07:32:00.5}, ' * 20}]",
        *(f"[table{number}.b]\nc.d = 0.5" for number in range(20)),
    ]
    document = "\n".join(lines)
    assert parse_toml(document, "") == tomllib.loads(document)
    with pytest.raises(InputError, match="nested too deep"):
        parse_toml(f"{document}\n{key(17)} = 1", "")


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("repeats =\u00a0 3", "non-breaking space"),
        ("\u202frepeats = 3", "narrow no-break space"),
        ("rep\u200beats = 3", "zero width space"),
        ("\ufeff[set]", "byte-order mark"),
        ("set = { voltage = \u22125 }", "minus sign"),
        ("set = { voltage = 1e\u20133 }", "en dash"),
        ("result = \u201closs\u201d", "left double quotation mark"),
        ('result = "loss\u201d', "right double quotation mark"),
        ("result = \u2018loss\u2019", "left single quotation mark"),
        ("repeats \uff1d 3", "fullwidth equals sign"),
        ("r\u0435peats = 3", "cyrillic small letter ie"),
        ('order = "random\u200b"', "zero width space"),
        ('"repeats\u00a0" = 3', "non-breaking space"),
        ("result = loss  # \u201cwhy\u201d\u00a0", "in quotes"),
        ("set = { a = '\u2013', b = 5 \u00b5m }", "in quotes"),
    ],
)
@pytest.mark.parametrize("end", ["", "\r\n# \u201cmore\u201d\r\n"])
def test_a_look_alike_in_a_plan_is_named_if_it_is_the_cause(tmp_path, line, named, end):
    path = Path(tmp_path, "p.toml")
    path.write_bytes(f'name = "\u201ca\u201d"\n[[steps]]\nprocedure = "x"\n{line}{end}'.encode())
    with pytest.raises(InputError, match=named):
        load_plan(path)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ('driver = "mt\u2011sics"\naddress = "COM3"', "non-breaking hyphen"),
        ('driver = "mt-sics"\naddress = "COM3\u200b"', "zero width space"),
    ],
)
def test_a_look_alike_in_a_bench_file_is_named(keys, named):
    with pytest.raises(InputError, match=named):
        parse_config(f"[roles.balance]\n{keys}\n", None)


@pytest.mark.parametrize(
    "text",
    ["-5\u00a0kV", "\u22125\u202fkV", "\u20135\u2009kV", "\ufeff-5\u200b kV\u00a0"],
)
def test_a_quantity_is_read_as_it_looks(text):
    assert parse_quantity(text, "V") == -5000


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("1\u202f000 V", "not a number"),
        ("5\u201310 kV", "not a number"),
        ("10\u00b2 V", "not a number"),
        ("\u00ad5 kV", "soft hyphen"),
        ("\u201c5 kV\u201d", "straight quotes"),
    ],
)
def test_a_quantity_that_may_mean_something_else_is_refused(text, problem):
    with pytest.raises(InputError, match=problem):
        parse_quantity(text, "V")


@pytest.mark.parametrize("text", ["\u22121, \u22122 kV", "-1\u200b,\u00a0-2\u00a0kV"])
def test_the_last_unit_of_a_list_applies_past_look_alikes(text):
    assert Quantities("", "V").convert(text) == [-1000, -2000]
