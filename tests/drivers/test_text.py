import pytest

from groundswell.drivers.text import KeyedHeader, number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *((text, 1200.5) for text in ("1200.5", " 1200,5 ns", "1,200.5", "1.200,5", "1 200,5", '"1.2005E3"')),
        (",5", 0.5),
        ("\uff17\uff0e\uff15", 7.5),
        ("12.54V 12.50V", 12.54),
        *((text, None) for text in ("", "none", "nan", "1e999", None)),
    ],
)
def test_numbers_as_they_are_typed(text, value):
    assert number(text) == value


@pytest.mark.parametrize(
    ("text", "count"), [("1024", 1024), ("1,024", 1024), ("1.024", 1024), ("512.000000", 512), ("51.2", None)]
)
def test_a_count_is_whole(tmp_path, text, count):
    (tmp_path / "line.rad").write_text(f"SAMPLES:{text}")
    assert KeyedHeader(tmp_path / "line.rad").whole("SAMPLES") == count
