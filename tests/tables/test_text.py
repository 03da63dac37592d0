import contextlib
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.tables.text import read_text

TEXT = "# Brücke, 20 °C\nx_m,z_µm\n0,1\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "a.txt"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("title", "encoding"),
    [("Неровности пути на мосту через реку", "cp1251"), ("桥梁上的轨道不平顺测量数据", "gbk")],
)
def test_code_pages_of_other_scripts(tmp_path, title, encoding):
    path = tmp_path / "a.txt"
    path.write_bytes(f"{title}\n0,1\n".encode(encoding))
    assert read_text(path) == f"{title}\n0,1\n"


def test_what_is_not_a_text_file(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "cut").write_bytes(TEXT.encode("utf-16")[:-1])
    (tmp_path / "long").write_text("0" * 2000)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as book:
        book.writestr("sheet", "")
    for name, message in [
        ("absent", "does not exist"),
        (".", "is a folder"),
        ("binary", "binary data"),
        ("cut", "not valid utf-16"),
        ("long", "larger than the limit"),
        ("long/below", "cannot be read"),
        ("book.xlsx", "workbook.*plain text"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, largest=1000)


@given(data=st.binary(max_size=200))
def test_any_bytes_give_text_or_a_message(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "bytes"
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        assert "\r" not in read_text(path)
