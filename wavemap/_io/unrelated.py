"""Leave out the files and sheets that come with a record but are not part of it.

A download or a workbook often holds a README, monthly statistics or soundings beside the record.
Joined to it, they would add sites, change values or take its dates away.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import InputError, format_list
from .._notes import Note
from .._vocabulary.quantities import PERIODS, describes_climate, is_wind
from .._vocabulary.spelling import normalise_words
from .recognise import UNDATED_ATTRIBUTE, RecognisedFile
from .table_overlaps import (
    SHEET_ATTRIBUTE,
    TABLE_ATTRIBUTE,
    find_conflicting_sheets,
    find_shared_sites,
    find_summaries,
    warn_of_overlaps,
)

_DOCUMENT_NAMES = re.compile(
    r"\b(read ?me|leeme|leia ?me|lisez ?moi|lies ?mich|licen[cs]es?|copying|copyright|citation"
    r"|change ?log|disclaimer|terms|manifest|checksums?|(md5|sha\d+)(sums?)?)\b"
)
_TEXT_SUFFIXES = ("", ".txt", ".text", ".md", ".rst", ".rtf", ".1st")
_DOCUMENT_SUFFIXES = (*_TEXT_SUFFIXES, ".cff", ".md5", ".sha256")
_PARQUET_MARKERS = re.compile(r"_(SUCCESS|(common_)?metadata|temporary|(started|committed)_\w+)")
_SITE_PROPERTIES = {"depth", "ice"}


def is_documentation(path: Path) -> bool:
    """Return whether a file's name shows it to be documentation, such as a README."""
    is_text = path.suffix.lower() in _DOCUMENT_SUFFIXES and path.is_file()
    return is_text and bool(_DOCUMENT_NAMES.search(normalise_words(path.stem)))


def is_parquet_marker(path: Path) -> bool:
    """Return whether Spark or Dask wrote this file for itself, beside the parts of a table."""
    return bool(_PARQUET_MARKERS.fullmatch(path.name))


def _list_quantities(file: RecognisedFile) -> set[str]:
    return {item.quantity for item in file.fields if not item.quantity.startswith("wavemap_")}


def _is_dated_record(file: RecognisedFile) -> bool:
    has_dates = any(item.calendar for item in file.fields)
    has_sea_states = bool(_list_quantities(file) - _SITE_PROPERTIES)
    return has_dates and has_sea_states and not file.is_undated


def _is_climate(file: RecognisedFile) -> bool:
    return any(map(describes_climate, _list_quantities(file)))


def _is_enough_for_power(file: RecognisedFile) -> bool:
    names = _list_quantities(file)
    has_waves = "spectrum" in names or ("hs" in names and not names.isdisjoint(PERIODS))
    return has_waves or any(map(is_wind, names)) or _is_climate(file)


def _is_unrelated(table: RecognisedFile, beside_dated_record: bool) -> bool:
    """Return whether a table that is not one of the main records would spoil them."""
    if not beside_dated_record:
        # A column of directions, say, is joined to an undated record row by row.
        return "hs" in _list_quantities(table)
    return SHEET_ATTRIBUTE in table.attributes or not _is_climate(table)


def _get_file_name(origin: str) -> str:
    return Path(origin).name


@dataclass
class RelatedFiles:
    """Collects the Datasets of an input, and keeps those that belong together."""

    recognise: Callable[[xr.Dataset, str], list[RecognisedFile]]
    _files: list[RecognisedFile] = field(default_factory=list)
    _tables: dict[int, xr.Dataset] = field(default_factory=dict)
    """The Dataset of each table, by the identity of its entry in `_files`."""
    _errors: dict[str, InputError] = field(default_factory=dict)
    """The errors of tables with no dates, which matter only if there is no dated record."""

    def add(self, dataset: xr.Dataset, origin: str) -> None:
        """Recognise the variables of one Dataset."""
        if SHEET_ATTRIBUTE in dataset.attrs:
            origin = f"{origin} (sheet '{dataset.attrs[SHEET_ATTRIBUTE]}')"
        try:
            files = self.recognise(dataset, origin)
        except InputError as error:
            has_dates = "time" in dataset.dims and UNDATED_ATTRIBUTE not in dataset.attrs
            if has_dates or TABLE_ATTRIBUTE not in dataset.attrs:
                raise
            self._errors[origin] = error
            return
        self._files += files
        if TABLE_ATTRIBUTE in dataset.attrs:
            self._tables.update({id(file): dataset for file in files})

    def finish(self) -> tuple[list[RecognisedFile], list[Note]]:
        """Return the files to join, and notes that name the others."""
        dated_records = [file for file in self._files if _is_dated_record(file)]
        if self._errors and not dated_records:
            raise next(iter(self._errors.values()))
        records = dated_records or [file for file in self._files if _is_enough_for_power(file)]
        if not records or not (self._tables or self._errors):
            return self._files, []

        files, unrelated = self._drop_unrelated(records, bool(dated_records))
        notes = _describe_unrelated(unrelated, list(self._errors))
        for find in (find_summaries, find_conflicting_sheets):
            rejected = find([file for file in records if TABLE_ATTRIBUTE in file.attributes])
            notes += rejected.values()
            records = [file for file in records if id(file) not in rejected]
            files = [file for file in files if id(file) not in rejected]
        notes += warn_of_overlaps([file for file in records if TABLE_ATTRIBUTE in file.attributes])
        return files, notes

    def _drop_unrelated(
        self, records: Sequence[RecognisedFile], are_dated: bool
    ) -> tuple[list[RecognisedFile], list[RecognisedFile]]:
        kept, unrelated = [], []
        record_ids = set(map(id, records))
        for file in self._files:
            if id(file) in record_ids or id(file) not in self._tables:
                related = [file]
            elif not file.fields:
                # Waves under unknown names must stay in view, so that the user is told of them.
                may_be_waves = (
                    any(file.suggestions.values()) or SHEET_ATTRIBUTE not in file.attributes
                )
                related = [file] if may_be_waves and "time" in file.names else []
            elif _list_quantities(file) <= _SITE_PROPERTIES:
                related = self._select_record_sites(records, file)
            else:
                related = [] if _is_unrelated(file, are_dated) else [file]
            kept += related
            if not related:
                unrelated.append(file)
        return kept, unrelated

    def _select_record_sites(
        self, records: Sequence[RecognisedFile], table: RecognisedFile
    ) -> list[RecognisedFile]:
        """Return the part of a table of depths that describes the sites of the records."""
        if table.is_undated:
            return []
        if any(record.fields[0].grid.kind != "sites" for record in records):
            return [table]
        sites = [site for record in records for site, _ in find_shared_sites(table, record)]
        if not sites:
            return []
        return self.recognise(self._tables[id(table)].isel(site=np.unique(sites)), table.origin)


def _describe_unrelated(
    unrelated: Sequence[RecognisedFile], unreadable: Sequence[str]
) -> list[Note]:
    """Name the tables that were left out. Those that may hold sea states draw a warning."""
    with_sea_states = [_get_file_name(origin) for origin in unreadable]
    others = []
    for table in unrelated:
        if _is_enough_for_power(table):
            with_sea_states.append(_get_file_name(table.origin))
        else:
            others.append(_get_file_name(table.origin))
    notes = []
    if with_sea_states:
        text = (
            "These tables are skipped, because they have no dates and cannot be joined to a dated "
            f"record: {format_list(with_sea_states)}."
        )
        hint = "To use one of them, give it alone, or choose it with --set sheet=NAME."
        notes.append(Note(text, warning=True, code="skipped_input", hint=hint))
    if others:
        text = "These tables are skipped, because they are not part of the record"
        notes.append(Note(f"{text}: {format_list(others)}."))
    return notes
