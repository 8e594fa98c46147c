"""Fixtures that every test may use."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of public data sets, which are not part of the repository."""
    folder = os.environ.get("CAUSALCHECK_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CAUSALCHECK_DATA to the folder of public data sets to run this test")
    return Path(folder)
