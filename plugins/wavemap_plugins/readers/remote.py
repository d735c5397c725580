"""A Zarr store at an address, whose chunks are fetched as they are needed.

Zarr fills in a chunk that is not there. So only the server's word that it has none is passed on as
that, and any other failure is tried again, and then raised.
"""

import asyncio
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import obstore
import xarray as xr
from zarr.storage import ObjectStore

from wavemap import InputError

WAITS = (0.2, 0.5, 1, 2, 4, 8, 15, 30)
"""Seconds before each further try."""

_METADATA = re.compile(r"(^|/)(zarr\.json|\.z(group|array|attrs|metadata))$")
_METADATA_TRIES = 4
"""So that a wrong address is refused in a moment."""
_TIMEOUT = "120s"
_CREDENTIALS = {
    "s3": ("AWS_ACCESS_KEY_ID", "AWS_WEB_IDENTITY_TOKEN_FILE"),
    "gs": (
        "GOOGLE_APPLICATION_CREDENTIALS",
        "GOOGLE_SERVICE_ACCOUNT",
        "GOOGLE_SERVICE_ACCOUNT_KEY",
    ),
}
_REFUSALS = (obstore.exceptions.PermissionDeniedError, obstore.exceptions.UnauthenticatedError)


def _cause(error: Exception) -> str:
    text = str(error)
    status = re.search(r"\b[45]\d\d [A-Z][A-Za-z]+( [A-Z][a-z]+)*", text)
    return f"the server answers {status[0]}" if status else text.partition("\n")[0][-200:]


class Patient(ObjectStore):  # type: ignore[type-arg]
    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        is_metadata = bool(_METADATA.search(key))
        waits = WAITS[: _METADATA_TRIES - 1] if is_metadata else WAITS
        for wait in (*waits, None):
            try:
                return await super().get(key, prototype, byte_range)
            except _REFUSALS as error:
                if is_metadata:  # Zarr asks for both versions', and S3 may refuse what it lacks.
                    return None
                raise InputError(
                    f"does not let its chunk {key} be read: {_cause(error)}."
                ) from error
            except Exception as error:
                if wait is None:
                    raise InputError(
                        f"did not give {key} in {len(waits) + 1} tries: {_cause(error)}."
                    ) from error
                await asyncio.sleep(wait)
        return None


def _store(address: str) -> Any:
    """A bucket is read as the public may, unless the environment has credentials for it."""
    scheme = address.partition(":")[0].lower()
    client = {"timeout": _TIMEOUT, "allow_http": True}
    options: dict[str, Any] = {"client_options": client, "retry_config": {"max_retries": 0}}
    if scheme not in _CREDENTIALS:
        return obstore.store.HTTPStore(address, **options)
    if not any(map(os.environ.get, _CREDENTIALS[scheme])):
        options["skip_signature"] = True
    return obstore.store.from_url(address, **options)


@dataclass(frozen=True)
class ChunkSize:
    """Asks the server how many bytes a chunk has. None if it does not say."""

    store: Any
    name: str
    version: int

    def __call__(self, index: Sequence[int]) -> int | None:
        numbers = list(map(str, index))
        ways = (
            ["/".join(["c", *numbers])]
            if self.version > 2
            else [".".join(numbers), "/".join(numbers)]
        )
        for key in ways:
            try:
                return int(obstore.head(self.store, f"{self.name}/{key}")["size"])
            except Exception:  # The estimate does without.
                continue
        return None


def open_store(address: str) -> xr.Dataset:
    import zarr

    store = _store(address.rstrip("/"))
    patient: Any = Patient(store, read_only=True)
    listable = not address.lower().startswith("http")
    try:
        group = zarr.open_group(patient, mode="r", use_consolidated=None if listable else True)
    except (FileNotFoundError, zarr.errors.GroupNotFoundError) as error:
        raise InputError(
            "no Zarr store that may be read is there. Check the address. Other formats have to be "
            "downloaded."
        ) from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            "its metadata are not consolidated, so its variables cannot be found over HTTP. Use "
            "its s3:// or gs:// address, if it has one."
        ) from error
    version = group.metadata.zarr_format
    dataset = xr.open_dataset(
        patient, engine="zarr", decode_cf=False, cache=False, zarr_format=version
    )
    for name, variable in dataset.variables.items():
        is_sharded = bool(variable.encoding.get("shards"))
        sizer = None if is_sharded else ChunkSize(store, str(name), version)
        variable.encoding["wavemap_remote"] = sizer or _unknown_size
    return dataset


def _unknown_size(index: Sequence[int]) -> None:
    return None
