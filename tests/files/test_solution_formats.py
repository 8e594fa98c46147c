"""Solution files have no reader here, so what users' own readers found in format 1 must stay.

The samples were written from `format1.toml` by the first release.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from causalcheck.cli import main

PROBLEM = Path(__file__).parent / "samples" / "format1.toml"
SAMPLES = Path(__file__).parent / "solution_samples"


def written(path):
    assert main(["solve", str(PROBLEM), "--out", str(path)]) == 0
    return path


def test_json_has_all_that_format_1_had(tmp_path):
    old = json.loads((SAMPLES / "format1.json").read_text())
    new = json.loads(written(tmp_path / "new.json").read_text())
    assert old.keys() <= new.keys()
    assert (new["format"], new["shape"]) == (old["format"], old["shape"])
    for before, after in zip(old["nodes"], new["nodes"], strict=True):
        for key, value in before.items():
            assert after[key] == pytest.approx(value)


def test_npz_has_all_that_format_1_had(tmp_path):
    with np.load(SAMPLES / "format1.npz") as old, np.load(written(tmp_path / "new.npz")) as new:
        for key, array in old.items():
            assert new[key].dtype.kind == array.dtype.kind
            assert new[key].tolist() == pytest.approx(array.tolist(), nan_ok=True)
