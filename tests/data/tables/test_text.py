import pytest

from dustbench.data.errors import InputError
from dustbench.data.text import read_text

WESTERN = 'sample = "Müller, 5 µm at 21 °C"\r\n'
RUSSIAN = "Напряжение на электродах и отражение зеркала после очистки\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((WESTERN, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        (RUSSIAN, "cp1251"),
        ("", "utf-8"),
    ],
)
def test_encodings(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a", limit=1000) == text


@pytest.mark.parametrize(
    ("name", "limit", "encoding", "message"),
    [
        ("absent", 9, None, "does not exist"),
        (".", 9, None, "is a folder"),
        ("a", 2, None, "too large"),
        ("a", 9, "klingon", "not a text encoding"),
        ("a", 9, "utf-8", "line 2: this is not utf-8"),
    ],
)
def test_refusals(tmp_path, name, limit, encoding, message):
    (tmp_path / "a").write_bytes(b"a\n\xe9")
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, limit=limit, encoding=encoding)
