"""The code has the structure that docs/architecture.md describes."""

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
PACKAGES = re.findall(r"^\| `wavemap/(\w+)`", PAGE, re.MULTILINE)


@cache
def list_nodes(path):
    kinds = ast.Import | ast.ImportFrom | ast.Attribute | ast.ClassDef
    return [
        node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, kinds)
    ]


def find_nodes(folder, kind):
    for path in (ROOT / folder).rglob("*.py"):
        yield from ((path, node) for node in list_nodes(path) if isinstance(node, kind))


def test_every_package_is_documented():
    folders = {path.parent.name for path in ROOT.glob("wavemap/*/__init__.py")}
    assert folders - {"testing"} == set(PACKAGES)


@pytest.mark.parametrize("package", PACKAGES)
def test_packages_import_only_lower_packages(package):
    imported = {
        node.module.split(".")[0]
        for path, node in find_nodes(f"wavemap/{package}", ast.ImportFrom)
        if node.module and node.level == len(path.relative_to(ROOT / "wavemap").parts)
    }
    assert not imported & set(PACKAGES[: PACKAGES.index(package)])
    assert package != "physics" or not imported


def test_plugins_import_only_public_names():
    imported = [
        (path.name, f"{getattr(node, 'module', '')}.{alias.name}".lstrip("."))
        for path, node in find_nodes("plugins", ast.Import | ast.ImportFrom)
        for alias in node.names
    ]
    modules = (wavemap, wavemap.physics, wavemap.testing)
    public = {f"{m.__name__}.{name}" for m in modules for name in m.__all__}
    public |= {module.__name__ for module in modules}
    from_wavemap = [(file, name) for file, name in imported if name.split(".")[0] == "wavemap"]
    assert len(from_wavemap) > 100
    assert not [(file, name) for file, name in from_wavemap if name not in public]


def test_plugins_use_no_private_attribute():
    of_named_tuples = {"_fields", "_field_defaults", "_make", "_asdict", "_replace"}
    assert not [
        (path.name, node.attr)
        for path, node in find_nodes("plugins", ast.Attribute)
        if re.match("_[a-z]", node.attr) and node.attr not in of_named_tuples
        if getattr(node.value, "id", "") not in ("self", "cls")
    ]


def test_no_two_classes_share_a_name():
    classes = (
        node.name
        for folder in ("wavemap", "plugins")
        for _, node in find_nodes(folder, ast.ClassDef)
    )
    assert [name for name, count in Counter(classes).items() if count > 1] == []


def test_documented_classes_exist():
    listed_classes = set(re.findall(r"^\| `([A-Z]\w+)`", PAGE, re.MULTILINE))
    assert Pipeline.__name__ in listed_classes
    assert listed_classes <= {node.name for _, node in find_nodes("wavemap", ast.ClassDef)}


@pytest.mark.parametrize("method", ["hs-te", "scatter", "hs-sm", "hs-sm-joint", "pm-wind"])
def test_built_in_methods_need_no_trial_run(method, monkeypatch):
    for module, name in ((method_outputs, "_probe"), (climates, "finish_metrics")):
        monkeypatch.setattr(
            module, name, lambda *args: pytest.fail("The method was run on trial data.")
        )
    record = make_waves(400).merge(make_wind(steps=400))
    for source in (record, *([wavemap.fit(record, method=method)] if method != "hs-te" else [])):
        assert "power_percentile" in wavemap.assess(source, method=method, metric="percentiles")


def test_built_in_methods_declare_their_outputs():
    for method in load_registry().all(wavemap.Method):
        assert method.gives is not None or not method.sea_states, method.name
        assert not method.climate or None not in (method.climate.gives, method.climate.size)
