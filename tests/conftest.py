import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["support.verification.records"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of other programs' results, which is not part of the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "reference"
    folder = Path(os.environ.get("VBI_REFERENCE", default))
    if not folder.is_dir():
        reason = f"no reference data in {folder}; set VBI_REFERENCE to their folder"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(autouse=True, scope="module")
def collect_garbage():
    """PETSc's destructors are collective, so all ranks run them at the same point."""
    yield
    gc.collect()
