import unicodedata
from pathlib import PureWindowsPath

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieline.settlement.statements.file_names import file_stem


@pytest.mark.parametrize(
    "area", ["A1", "007", "NO", "DE-LU", "DE_50Hz", "North Sea", "Śląsk", "Ελλάδα", "中国", "St. Anne"]
)
def test_an_ordinary_name_is_the_file_name(area):
    assert file_stem(area, [area, "other"]) == area


@pytest.mark.parametrize(
    "areas",
    [("north", "NORTH"), ("a/b", "a:b", "a_b"), ("\u00e9", "e\u0301"), ("x", "x.", "x "), ("é" * 200, "é" * 201)],
)
def test_names_that_a_file_system_would_confuse_get_different_files(areas):
    stems = [file_stem(area, areas) for area in areas]

    assert len({unicodedata.normalize("NFC", stem).lower().rstrip(". ") for stem in stems}) == len(areas)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.text(min_size=1) | st.sampled_from(["..", "../x", "C:\\x", "NUL", "con.txt", ".hidden", "ß" * 300]))
def test_any_name_gives_one_plain_file_name(area):
    name = f"{file_stem(area, [area])}.html.p7s"

    assert PureWindowsPath(name).name == name
    assert name.split(".")[0].upper() not in ("", "NUL", "CON")
    assert "\0" not in name
    assert len(name.encode()) <= 255
