import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bp_tracking import InputError
from bp_tracking.files.table import read_table, write_table

IDS = st.text("=+-@'\",; a7ü", min_size=1, max_size=8).filter(lambda text: text == text.strip())


@given(st.lists(IDS, max_size=5))
def test_any_id_comes_back_as_typed_and_is_never_a_formula(tmp_path_factory, ids):
    path = tmp_path_factory.mktemp("table") / "ids.csv"
    write_table(path, ["id", "x"], [(name, -1.5) for name in ids])
    assert [(row.identifier("id"), row.number("x")) for row in read_table(path, ["id"])] == [
        (name, -1.5) for name in ids
    ]
    assert not any(cells[0][0] in "=+-@" for cells in csv.reader(path.read_text().splitlines()))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_marks_case_spaces_and_empty_rows_do_not_matter(tmp_path, encoding):
    (tmp_path / "t.csv").write_bytes("X , ID\r\n,\r\n\r\n 2, Tür 3\r\n".encode(encoding))
    (row,) = read_table(tmp_path / "t.csv", ["id", "x"])
    assert (row.identifier("id"), row.number("x")) == ("Tür 3", 2)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def rows():
        yield [1]
        raise InputError("halfway")

    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(InputError):
        write_table(tmp_path / "t.csv", ["x"], rows())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("t.csv", "old")]
