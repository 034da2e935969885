import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "data": set(),
    "geometry": set(),
    "propagation": set(),
    "performance": set(),
    "codebook_builder": {"geometry", "propagation", "performance"},
}


def imported_rooms(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, room, *_ = f"{prefix}{alias.name}.".split(".")
                if package == "beamtree":
                    yield room


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_imports_flow_one_way(room):
    used = {other for path in (ROOT / room).rglob("*.py") for other in imported_rooms(path)}
    assert room in used
    assert used <= MAY_IMPORT[room] | {room, "errors"}


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("beamtree.performance", {"geopandas", "matplotlib", "numba", "pyproj", "shapely"}),
        ("beamtree.cli", {"numpy", "pydantic"}),
    ],
)
def test_light_modules_stay_light(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not unwanted & set(loaded.stdout.split())
