import pytest

from bench.errors import InputError
from bench.units import parse_quantity, show
from bench.userfiles import MAX_BYTES, read_table, read_text
from tests.software.support import SAVED_AS


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1.5kohm", "ohm", 1500),
        ("1,5 kΩ", "ohm", 1500),
        ("27k", "ohm", 27e3),
        ("0.5 µA", "A", 5e-7),
        ("−40°C", "C", -40),
    ],
)
def test_quantities_read_as_people_write_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize("text", ["3A", "three", "nan", "1e999", "1,680V", ""])
def test_what_is_no_voltage_is_refused(text):
    with pytest.raises(ValueError, match=text or "not a value"):
        parse_quantity(text, "V")


def test_values_are_shown_with_a_prefix():
    assert [show(5e-7, "A"), show(1680, "ohm"), show(0.6, "V"), show(0, "s")] == ["500 nA", "1.68 kΩ", "0.6 V", "0 s"]


@pytest.mark.parametrize("saved", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "t.csv").write_bytes(SAVED_AS[saved]("Id, Max ,unit\na,0.25,µA\nb,1.5,mA\n"))
    rows = read_table(tmp_path / "t.csv", ["id", "max"])
    assert [(row["id"], row.parse("max", row.read_number), row["unit"]) for row in rows] == [
        ("a", 0.25, "µA"),
        ("b", 1.5, "mA"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,max\na,0,5\n", "row 2, column 3: more cells"),
        ("id,mx\n", "no header row"),
        ("id,max,max\n", "appears twice"),
    ],
)
def test_a_broken_table_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.csv", ["id", "max"])


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 5 MB"):
        read_text(tmp_path / "big")
