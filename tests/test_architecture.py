"""The shape that docs/architecture.md describes."""

import ast
import re
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

import wavemap
import wavemap.testing
from support import make_waves, make_wind
from wavemap._domain.pipeline import Pipeline
from wavemap._planning import climates, method_outputs
from wavemap._plugins.registry import load_registry

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")
ROOMS = re.findall(r"^\| `wavemap/(\w+)`", PAGE, re.MULTILINE)


@cache
def list_nodes(path):
    kinds = ast.Import | ast.ImportFrom | ast.Attribute | ast.ClassDef
    return [
        node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, kinds)
    ]


def nodes(folder, kind):
    for path in (ROOT / folder).rglob("*.py"):
        yield from ((path, node) for node in list_nodes(path) if isinstance(node, kind))


def test_every_room_is_on_the_page():
    folders = {path.parent.name for path in ROOT.glob("wavemap/*/__init__.py")}
    assert folders - {"testing"} == set(ROOMS)


@pytest.mark.parametrize("room", ROOMS)
def test_imports_run_down_the_table(room):
    imported = {
        node.module.split(".")[0]
        for path, node in nodes(f"wavemap/{room}", ast.ImportFrom)
        if node.module and node.level == len(path.relative_to(ROOT / "wavemap").parts)
    }
    assert not imported & set(ROOMS[: ROOMS.index(room)])
    assert room != "physics" or not imported


def test_plugins_import_only_public_names():
    imported = [
        (path.name, f"{getattr(node, 'module', '')}.{alias.name}".lstrip("."))
        for path, node in nodes("plugins", ast.Import | ast.ImportFrom)
        for alias in node.names
    ]
    modules = (wavemap, wavemap.physics, wavemap.testing)
    public = {f"{m.__name__}.{name}" for m in modules for name in m.__all__}
    public |= {module.__name__ for module in modules}
    ours = [(file, name) for file, name in imported if name.split(".")[0] == "wavemap"]
    assert len(ours) > 100
    assert not [(file, name) for file, name in ours if name not in public]


def test_plugins_reach_for_no_private_attribute():
    of_named_tuples = {"_fields", "_field_defaults", "_make", "_asdict", "_replace"}
    assert not [
        (path.name, node.attr)
        for path, node in nodes("plugins", ast.Attribute)
        if re.match("_[a-z]", node.attr) and node.attr not in of_named_tuples
        if getattr(node.value, "id", "") not in ("self", "cls")
    ]


def test_no_two_classes_share_a_name():
    classes = (
        node.name for each in ("wavemap", "plugins") for _, node in nodes(each, ast.ClassDef)
    )
    assert [name for name, count in Counter(classes).items() if count > 1] == []


def test_each_noun_on_the_page_is_a_class():
    nouns = set(re.findall(r"^\| `([A-Z]\w+)`", PAGE, re.MULTILINE))
    assert Pipeline.__name__ in nouns
    assert nouns <= {node.name for _, node in nodes("wavemap", ast.ClassDef)}


@pytest.mark.parametrize("method", ["hs-te", "scatter", "hs-sm", "hs-sm-joint", "pm-wind"])
def test_no_built_in_is_probed(method, monkeypatch):
    for module, name in ((method_outputs, "_probe"), (climates, "finish_metrics")):
        monkeypatch.setattr(module, name, lambda *args: pytest.fail("it was probed"))
    record = make_waves(400).merge(make_wind(steps=400))
    for given in (record, *([wavemap.fit(record, method=method)] if method != "hs-te" else [])):
        assert "power_percentile" in wavemap.assess(given, method=method, metric="percentiles")


def test_every_built_in_method_declares_what_it_gives():
    for method in load_registry().all(wavemap.Method):
        assert method.gives is not None or not method.sea_states, method.name
        assert not method.climate or None not in (method.climate.gives, method.climate.size)
