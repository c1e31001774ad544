import codecs

import pytest

from flatheat.service.readers import InputError, decode, read_text

TEXT = 'name = "rod"  # 20 °C\ntau = 0.3\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "spec") == TEXT


def test_big_endian_mark():
    assert decode(codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"), "spec") == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode("utf-16")[:-1], "line 2: .*cut short"),
        (b"a\nbcdefg\0hijklmn", "line 2: binary"),
    ],
)
def test_damage_is_named(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, "spec")


def test_unreadable_paths(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path)
