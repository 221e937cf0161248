import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def lacking():
    """Call it with what is missing. That skips the test, except in CI, where nothing may be missing."""

    def skip_or_fail(what):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")

    return skip_or_fail


@pytest.fixture(scope="session")
def shared(lacking):
    """The folder of third-party data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        lacking("../shared/data")
    return folder
