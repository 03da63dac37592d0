"""The layout of the source."""

from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_folder_has_more_than_twenty_modules():
    parts = ("dolfinx_vbi", "tests", "benchmarks", "tools")
    counts = Counter(file.parent for part in parts for file in (ROOT / part).rglob("*.py"))
    assert {folder: count for folder, count in counts.items() if count > 20} == {}
