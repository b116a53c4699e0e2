"""import-linter reads no Cython, so the compiled layers' imports are checked here."""

import re
from pathlib import Path

import pytest

NATIVE = Path(__file__).parents[2] / "fsqpfast" / "_native"
LAYERS = ["ipm", "run", "model", "nlp", "differences", "qp", "linalg", "graph", "expressions"]
SHARED = ["arrays", "calls", "loops", "simd", "stopwatch", "threads", "thresholds", "views"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    text = "".join(path.read_text("utf-8") for path in (NATIVE / layer).glob("*.p[xy][dx]"))
    outside = set(re.findall(r"^from (\.\.+\w*|fsqpfast)", text, re.MULTILINE))
    below = {f"..{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]}
    assert "..arrays" in outside
    assert outside <= below | {f"..{name}" for name in SHARED}
