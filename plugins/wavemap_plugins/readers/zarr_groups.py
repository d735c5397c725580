"""Open the Datasets in a Zarr store, on disk or at a URL: the root's, or else its groups'."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import xarray as xr
import zarr
from xarray.backends import ZarrStore
from zarr.storage import LocalStore

from wavemap import InputError, Note, Reading

from ..notes import add_notes
from .zarr_gaps import mark_missing_chunks

MAX_GROUP_NESTING = 16

# Called with the name, the Variable and the Zarr array of each variable, before it is read.
ArrayHook = Callable[[str, xr.Variable, Any], None]


class _FolderStore(LocalStore):
    """A store on disk that does not take the loss of its whole folder for missing chunks."""

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        content = await super().get(key, prototype, byte_range)
        if content is None and not self.root.is_dir():
            raise FileNotFoundError(self.root)
        return content


def _open_group(
    group: Any, parent: xr.Dataset, reading: Reading, on_array: ArrayHook | None
) -> xr.Dataset:
    """Return a group's variables, with the coordinates and attributes that it inherits."""
    backend = ZarrStore(
        group, mode="r", use_zarr_fill_value_as_mask=group.metadata.zarr_format == 2
    )
    warnings: list[Note] = []
    variables = {}
    for name, variable in backend.get_variables().items():
        array = backend.members[name]
        if on_array:
            on_array(name, variable, array)
        variables[name] = mark_missing_chunks(name, variable, array, reading, warnings)
        if group.path:
            variables[name].encoding["wavemap_group"] = group.path
    sizes = {dim: size for variable in variables.values() for dim, size in variable.sizes.items()}
    inherited = {
        name: variable
        for name, variable in parent.variables.items()
        if all(sizes.get(dim, size) == size for dim, size in variable.sizes.items())
    }
    attributes = parent.attrs | backend.get_attrs()
    return add_notes(xr.Dataset(inherited | variables, attrs=attributes), *warnings)


def _has_data(dataset: xr.Dataset) -> bool:
    """Return whether a group holds more than coordinates and a grid mapping."""
    return any(
        variable.ndim and not Reading.role_of(str(name))
        for name, variable in dataset.data_vars.items()
    )


def open_datasets(
    root: Any, reading: Reading, path: str = "", on_array: ArrayHook | None = None
) -> list[xr.Dataset]:
    """Return the Datasets of the group at `path` in a store, or of the groups below it."""

    def walk(group: Any, parent: xr.Dataset, depth: int) -> Iterator[xr.Dataset]:
        if depth > MAX_GROUP_NESTING:
            raise InputError(
                f"the store's groups are nested more than {MAX_GROUP_NESTING} deep, which is the "
                "limit. Check whether a symbolic link in the store forms a loop."
            )
        dataset = _open_group(group, parent, reading, on_array)
        subgroups = {} if _has_data(dataset) else dict(group.groups())
        if not subgroups and (dataset.data_vars or not depth):
            yield dataset
        for name in sorted(subgroups):
            yield from walk(subgroups[name], dataset, depth + 1)

    group, parent = root, xr.Dataset()
    for name in filter(None, path.split("/")):
        above = _open_group(group, parent, reading, on_array)
        parent = above.coords.to_dataset().assign_attrs(above.attrs) if _has_data(above) else above
        group = group[name]
    return list(walk(group, parent, 0))


def open_folder(path: Path, reading: Reading) -> list[xr.Dataset]:
    """Return the Datasets of a store on disk, or of one group with what it inherits."""
    marker = "zarr.json" if (path / "zarr.json").exists() else ".zgroup"
    root = path
    for parent in path.parents[:MAX_GROUP_NESTING]:
        if not os.access(parent / marker, os.R_OK):
            break
        root = parent
    # The root's consolidated metadata may be older than the group that was named.
    use_consolidated = None if root == path else False
    group = zarr.open_group(
        _FolderStore(root, read_only=True), mode="r", use_consolidated=use_consolidated
    )
    return open_datasets(group, reading, "/".join(path.relative_to(root).parts))
