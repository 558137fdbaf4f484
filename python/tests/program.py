"""The rangerx program, as the reference for the module."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray

ROOT = Path(__file__).parents[2]
PROGRAM = os.environ.get("RANGERX", str(ROOT / "target/debug/rangerx"))
TEST_DATA = Path(os.environ.get("RANGERX_TEST_DATA", "missing")).absolute()

needs_test_data = pytest.mark.skipif(not TEST_DATA.is_dir(), reason="needs RANGERX_TEST_DATA")
allows_warnings = pytest.mark.filterwarnings("ignore::rangerx.RangerxWarning")


def run(*words: object) -> str:
    return subprocess.run([PROGRAM, *map(str, words)], capture_output=True, text=True, check=True).stdout


def printed(kind: str, *words: object) -> list[dict[str, Any]]:
    records = [json.loads(line) for line in run(*words, "--format", "jsonl").splitlines()]
    return [record for record in records if record.pop("type") == kind]


def assert_same(found: NDArray[np.void], expected: list[dict[str, Any]]) -> None:
    """Every field of every row, to the last bit."""
    assert len(found) == len(expected) > 0
    assert set(found.dtype.names or ()) == set(expected[0])
    for name in expected[0]:
        column = np.array([record[name] if record[name] is not None else "" for record in expected], found[name].dtype)
        np.testing.assert_array_equal(found[name], column, err_msg=name)
