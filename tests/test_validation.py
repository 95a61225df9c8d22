"""Text in any usual encoding reads alike, and a fault in a table gives one message."""

import pytest
from pydantic import Field

from hpcmodes.errors import InputError
from hpcmodes.validation import Strict, nearest, read_text, validate

TEXT = '# ω = 1\nmodel = "zang"\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_read_alike(tmp_path, encoding, newline):
    (tmp_path / "run").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "run") == TEXT


def test_unreadable_text_is_named(tmp_path):
    (tmp_path / "run").write_bytes("a\nGröße".encode("cp1252"))
    for path, message in (("run", "line 2: this is not UTF-8"), ("none", "No such file"), (".", "directory")):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / path)


class Inner(Strict):
    tolerance: float = Field(gt=0)
    sizes: list[int] | None = None


class Outer(Strict):
    numerics: Inner


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"numerics": {"tolerence": 1}}, "unknown key numerics.tolerence; did you mean 'tolerance'?"),
        ({"zzz": 1}, "unknown key zzz; the choices are numerics"),
        (
            {"numerics": {"tolerance": 1, "int": 1}},
            "unknown key numerics.int; the choices are tolerance, sizes",
        ),
        ({"numerics": {}}, "numerics.tolerance is missing"),
        ({"numerics": 3}, "numerics should be a table of keys, not 3"),
        ({"numerics": {"tolerance": 0}}, "numerics.tolerance should be greater than 0, not 0"),
        (
            {"numerics": {"tolerance": 1, "sizes": [1, "2"]}},
            "numerics.sizes[2] should be a valid integer, not '2'",
        ),
    ],
)
def test_one_message_names_the_key_and_the_cause(data, message):
    with pytest.raises(InputError) as caught:
        validate(Outer, data, "")
    assert str(caught.value) == message


def test_nearest():
    assert nearest("VD96-iv", ["vd96-I", "vd96-IV"]) == "vd96-IV"
    assert nearest("xyz", ["model"]) is None
