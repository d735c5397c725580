"""A Zarr store at a URL, whose chunks are downloaded as they are needed.

A chunk that Zarr is told is absent becomes a gap. So a chunk is reported as absent only when the
server is shown to lack it. Any other failure is tried again, and then raised.
"""

import asyncio
import base64
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, unquote_to_bytes, urlsplit, urlunsplit

import numpy as np
import obstore
import xarray as xr
import zarr
from zarr.abc.store import OffsetByteRequest, RangeByteRequest
from zarr.storage import ObjectStore

from wavemap import InputError, Reading

from .zarr_gaps import is_fill_a_real_value
from .zarr_groups import MAX_GROUP_NESTING, open_datasets

# The seconds to wait before each further try.
RETRY_DELAYS = (0.2, 0.5, 1, 2, 4, 8, 15, 30)

_METADATA = re.compile(r"(^|/)(zarr\.json|\.z(group|array|attrs|metadata))$")
# Metadata are tried fewer times, so that a wrong URL is refused quickly.
_METADATA_TRIES = 4
_TIMEOUT = "120s"
_CREDENTIALS = {
    "s3": ("AWS_ACCESS_KEY_ID", "AWS_WEB_IDENTITY_TOKEN_FILE"),
    "gs": (
        "GOOGLE_APPLICATION_CREDENTIALS",
        "GOOGLE_SERVICE_ACCOUNT",
        "GOOGLE_SERVICE_ACCOUNT_KEY",
    ),
}
_FIRST_BYTE = RangeByteRequest(0, 1)
_CHUNKS_TO_SEARCH = 64
_INDEX_BEYOND_ANY_ARRAY = "999999999"
_EXPIRY_ADVICE = "If the credentials have expired, renew them and run again."


class _ForbiddenError(Exception):
    """The server answers 403. S3 does so for a key that it lacks, unless it may be listed."""


def _describe_failure(error: Exception) -> str:
    """Give the HTTP status, or else the library's words without the URL, which may hold a token."""
    text = re.sub(r"\w+://\S+", "the URL", str(error))
    if "Too many open files" in text:
        return "too many files are open. Raise the limit (ulimit -n), or use fewer --workers"
    status = re.search(r"\b[45]\d\d [A-Z][A-Za-z]+( [A-Z][a-z]+)*", text)
    return f"the server answered {status[0]}" if status else text.partition("\n")[0][-200:]


def _cut_range(content: Any, byte_range: Any) -> Any:
    if isinstance(byte_range, RangeByteRequest):
        return content[byte_range.start : byte_range.end]
    if isinstance(byte_range, OffsetByteRequest):
        return content[byte_range.offset :]
    return content[-byte_range.suffix :]


@dataclass
class _RemoteArray:
    """What is known about the chunks of one array on the server."""

    metadata: Any
    path: str
    # Whether an intact store may have none of its chunks, as with ice in a warm sea.
    may_be_empty: bool
    readable_key: str | None = None

    def list_sample_keys(self) -> Iterator[str]:
        """Yield the keys of all its chunks if they are few, or else of a random sample."""
        is_version_2 = self.metadata.zarr_format == 2
        sizes = self.metadata.chunks if is_version_2 else self.metadata.chunk_grid.chunk_shape
        counts = [
            -(-length // size) for length, size in zip(self.metadata.shape, sizes, strict=True)
        ]
        total = math.prod(counts)
        sample = np.random.default_rng(0).choice(
            total, min(total, _CHUNKS_TO_SEARCH), replace=False
        )
        for number in sample:
            yield self.make_key([int(index) for index in np.unravel_index(number, counts)])

    def make_key(self, index: Sequence[int]) -> str:
        return f"{self.path}/{self.metadata.encode_chunk_key(tuple(index))}"


class RemoteStore(ObjectStore):  # type: ignore[type-arg]
    """A read-only store that tries again, and tells a missing chunk from one that is refused.

    In its methods, `prototype` is Zarr's description of the kind of buffer to download into.
    """

    def __init__(self, store: Any, *, read_only: bool = True) -> None:
        super().__init__(store, read_only=read_only)
        self.arrays: dict[str, _RemoteArray] = {}
        self.has_forbidden_metadata = False
        self._readable_key: str | None = None
        self._serves_ranges = True
        self._forbids_absent_keys: bool | None = None

    def __str__(self) -> str:
        """Leave out the URL, which may hold a token."""
        return "remote Zarr store"

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if _METADATA.search(key):
            return await self._get_metadata(key, prototype, byte_range)
        array = self._find_array(key)
        try:
            content = await self._download(key, prototype, byte_range)
        except _ForbiddenError:
            await self._check_forbidden_means_absent(key, array, prototype)
            try:  # The refusal may have been a passing one.
                content = await self._download(key, prototype, byte_range)
            except _ForbiddenError:
                return None
        if content is None:
            await self._check_store_is_still_there(key, array, prototype)
        else:
            self._readable_key = key
            array.readable_key = key
        return content

    def _find_array(self, key: str) -> _RemoteArray:
        while key not in self.arrays:
            key = key[: key.rindex("/")]
        return self.arrays[key]

    async def _get_metadata(self, key: str, prototype: Any, byte_range: Any) -> Any:
        try:
            content = await self._download(key, prototype, byte_range)
        except _ForbiddenError:  # Zarr asks for the metadata of both its versions.
            self.has_forbidden_metadata = True
            return None
        if content is not None and self._readable_key is None:
            self._readable_key = key
        return content

    async def _download(self, key: str, prototype: Any, byte_range: Any) -> Any:
        """Return the bytes, or None for a 404. Try again after any failure but a 401 or 403."""
        is_metadata = bool(_METADATA.search(key))
        waits = RETRY_DELAYS[: _METADATA_TRIES - 1] if is_metadata else RETRY_DELAYS
        # The library's errors quote the URL with its query, so they are not kept as causes.
        for wait in (*waits, None):
            try:
                return await self._download_once(key, prototype, byte_range)
            except obstore.exceptions.PermissionDeniedError:
                raise _ForbiddenError from None
            except obstore.exceptions.UnauthenticatedError:
                if is_metadata:
                    raise InputError(
                        "the server answered 401 Unauthorized, so the credentials are missing, "
                        "wrong or expired. Put USER:PASSWORD and an @ sign before the host name "
                        "in the URL."
                    ) from None
                raise InputError(
                    f"cannot be read: the server answered 401 Unauthorized for the chunk {key}. "
                    + _EXPIRY_ADVICE
                ) from None
            except MemoryError:
                raise
            except Exception as error:
                failure = _describe_failure(error)
            if wait is not None:
                await asyncio.sleep(wait)
        raise InputError(
            f"could not be read: the download of {key} failed {len(waits) + 1} times. The last "
            f"cause was: {failure}."
        )

    async def _download_once(self, key: str, prototype: Any, byte_range: Any) -> Any:
        """Download a range of bytes, or cut it from the whole if the server sends no ranges."""
        if byte_range is not None and self._serves_ranges:
            try:
                return await super().get(key, prototype, byte_range)
            except Exception as error:
                if not re.search("range request not supported|non-partial", str(error), re.I):
                    raise
                self._serves_ranges = False
        content = await super().get(key, prototype)
        if content is None or byte_range is None:
            return content
        return _cut_range(content, byte_range)

    async def _is_readable(self, key: str, prototype: Any) -> bool:
        try:
            return await self._download(key, prototype, _FIRST_BYTE) is not None
        except _ForbiddenError:
            return False

    async def _check_store_is_still_there(
        self, key: str, array: _RemoteArray, prototype: Any
    ) -> None:
        """Raise if a 404 is not about this chunk. Some servers answer so to an expired token."""
        known_key = array.readable_key or self._readable_key
        if known_key and not await self._is_readable(known_key, prototype):
            raise InputError(
                f"cannot be read: the server has neither the chunk {key} nor {known_key}, which "
                f"was downloaded earlier. The store may have moved. {_EXPIRY_ADVICE}"
            )

    async def _check_forbidden_means_absent(
        self, key: str, array: _RemoteArray, prototype: Any
    ) -> None:
        """Raise unless the server answers 403 for what it lacks, and gives a chunk that it has."""
        refusal = f"cannot be read: the server answered 403 Forbidden for the chunk {key}"
        if self._forbids_absent_keys is None:
            index = re.sub(r"\d+", _INDEX_BEYOND_ANY_ARRAY, key.removeprefix(array.path))
            try:
                absent_key = array.path + (index if re.search(r"\d", index) else f"{index}/0")
                await self._download(absent_key, prototype, None)
                self._forbids_absent_keys = False
            except _ForbiddenError:
                self._forbids_absent_keys = True
        if not self._forbids_absent_keys:
            raise InputError(f"{refusal}. Check that the credentials cover this variable.")

        if array.readable_key is None and not array.may_be_empty:
            await self._search_for_readable_chunk(array, prototype)
        known_key = array.readable_key
        if known_key is None and array.may_be_empty:
            known_key = self._readable_key
        if known_key is None:
            raise InputError(
                f"{refusal}, and no other chunk of {array.path} that was tried could be read. You "
                "may not have access to this variable, so the chunk is not treated as a gap. "
                f"{_EXPIRY_ADVICE}"
            )
        if not await self._is_readable(known_key, prototype):
            raise InputError(
                f"{refusal}, and also for {known_key}, which was downloaded earlier. "
                f"{_EXPIRY_ADVICE}"
            )

    async def _search_for_readable_chunk(self, array: _RemoteArray, prototype: Any) -> None:
        for key in array.list_sample_keys():
            if array.readable_key is not None:  # Another download has succeeded meanwhile.
                return
            if await self._is_readable(key, prototype):
                array.readable_key = key


@dataclass(frozen=True)
class ChunkSize:
    """A callable that asks the server for a chunk's size in bytes, or returns None if unknown.

    It is stored in a variable's encoding as `wavemap_remote`, for the estimate of the download.
    """

    store: Any = field(repr=False)
    array: _RemoteArray = field(repr=False)
    is_sharded: bool

    def __call__(self, index: Sequence[int]) -> int | None:
        if self.is_sharded:
            return None
        try:
            return int(obstore.head(self.store, self.array.make_key(index))["size"])
        except Exception:  # The estimate of the download does without.
            return None


def _connect(address: str, levels_up: int = 0) -> RemoteStore:
    """Return the store at a URL, or at a folder above it, set up to send its credentials.

    A bucket is read anonymously, unless the URL or the environment has credentials for it.
    """
    try:
        url = urlsplit(address)
        _ = url.port
    except ValueError:
        raise InputError(
            "this is not a valid URL. In a password, write / as %2F, ? as %3F, # as %23, "
            "[ as %5B and ] as %5D."
        ) from None
    login, _, host = url.netloc.rpartition("@")
    user, _, password = login.partition(":")
    path = url.path.rstrip("/").rsplit("/", levels_up)[0]
    location = urlunsplit((url.scheme, host, path, url.query, ""))
    client: dict[str, Any] = {"timeout": _TIMEOUT, "allow_http": True}
    options: dict[str, Any] = {"client_options": client, "retry_config": {"max_retries": 0}}
    if url.scheme in ("http", "https"):
        if login:
            token = base64.b64encode(unquote_to_bytes(f"{user}:{password}")).decode()
            client["default_headers"] = {"Authorization": f"Basic {token}"}
    elif url.scheme == "s3" and password:
        options |= {"access_key_id": unquote(user), "secret_access_key": unquote(password)}
    elif not any(map(os.environ.get, _CREDENTIALS[url.scheme])):
        options["skip_signature"] = True
    try:
        if url.scheme in _CREDENTIALS:
            return RemoteStore(obstore.store.from_url(location, **options))
        return RemoteStore(obstore.store.HTTPStore(location, **options))
    except Exception as error:
        raise InputError(f"no connection can be made: {_describe_failure(error)}.") from None


def _climb_to_root(address: str, group: Any, folders: list[str]) -> tuple[Any, str]:
    """Return the highest readable group above one in a bucket, and the path from it to that one."""
    path = ""
    if group.metadata.consolidated_metadata is not None:  # Only a store's root has these.
        return group, path
    for levels_up in range(1, min(len(folders), MAX_GROUP_NESTING) + 1):
        try:
            group = zarr.open_group(
                _connect(address, levels_up),
                mode="r",
                zarr_format=group.metadata.zarr_format,
                use_consolidated=False,
            )
        except (FileNotFoundError, ValueError):
            break
        path = "/".join(folders[-levels_up:])
    return group, path


def _open_root(address: str) -> tuple[Any, str]:
    """Return the root group of the store, and the path within it that the URL names.

    HTTP cannot list a group, so its members are found in consolidated metadata. Those are kept
    with the root, which may lie above the URL.
    """
    can_list = not address.lower().startswith("http")
    folders = [unquote(name) for name in urlsplit(address).path.rstrip("/").split("/")[1:]]
    for levels_up in range(min(len(folders), MAX_GROUP_NESTING) + 1):
        store = _connect(address, levels_up)
        try:
            root = zarr.open_group(store, mode="r")
        except (FileNotFoundError, zarr.errors.GroupNotFoundError):
            if levels_up:
                break
            if store.has_forbidden_metadata:
                raise InputError(
                    "the server answered 403 Forbidden. Either there is no Zarr store at this "
                    "URL, or the credentials are missing, wrong or expired. Check the URL and "
                    "the credentials."
                ) from None
            raise InputError(
                "there is no readable Zarr store at this URL. Check the URL. Files in other "
                "formats must be downloaded first."
            ) from None
        except ValueError as error:
            if levels_up:
                break
            if isinstance(error, InputError):
                raise
            raise InputError(
                "the server sent something other than Zarr metadata, such as a login page. Check "
                "the URL and the credentials."
            ) from error
        if can_list:
            return _climb_to_root(address, root, folders)
        if root.metadata.consolidated_metadata is not None:
            return root, "/".join(folders[len(folders) - levels_up :])
    raise InputError(
        "the store's metadata are not consolidated, so its variables cannot be listed over HTTP. "
        "Use its s3:// or gs:// URL, if it has one."
    )


def open_store(address: str, reading: Reading) -> list[xr.Dataset]:
    """Return the Datasets of the store or group at a URL."""
    _connect(address)  # This refuses a URL that cannot be parsed.
    root, path = _open_root(address)

    def register(name: str, variable: xr.Variable, array: Any) -> None:
        is_small_coordinate = variable.size == 1 or variable.dims == (name,)
        may_be_empty = is_small_coordinate or is_fill_a_real_value(name, variable, array, reading)
        remote_array = _RemoteArray(array.metadata, array.path, may_be_empty)
        root.store.arrays[array.path] = remote_array
        is_sharded = bool(variable.encoding.get("shards"))
        variable.encoding["wavemap_remote"] = ChunkSize(root.store.store, remote_array, is_sharded)

    return open_datasets(root, reading, path, register)
