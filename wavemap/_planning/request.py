"""One run's settings and plugins, and the records that it opens with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError, Note, unknown
from .._geography.grid import Grid
from .._opening.bathymetry import sample_bathymetry
from .._opening.directions import with_borrowed_directions
from .._opening.files import Input, Opener, built_in, scratch_folder
from .._opening.recognise import Hints
from .._opening.source import Source, label_of, open_source
from .._plugins.kinds import Method, Reader
from .._plugins.registry import Registry, load_registry
from .._plugins.values import Context, Reading
from .._plugins.watching import CONSTANTS, WatchedOptions
from .._records import selection
from .._records.conversions import conversions_for
from .._records.piece import Piece
from .._records.record import Record
from .._settings import DEFAULT_CONSTANTS, Settings
from .._vocabulary.quantities import QUANTITIES, is_wind

MOST_CELLS = 25_000_000


@dataclass
class Request:
    settings: Settings
    """The user's, and the defaults that the input brings."""
    registry: Registry
    given: Settings
    """The user's alone."""
    paths: list[Path] = field(default_factory=list)
    """Every file that has been opened."""
    before_work: Callable[[Grid, Sequence[Path]], None] = lambda grid, paths: None
    """Is told the result's grid and the inputs, so that a bad output is refused early."""
    reopened: list[str] = field(default_factory=list)
    """The inputs that were finished results."""
    seen: set[str] = field(default_factory=set)
    """The constants and options that a plugin has looked at, and the readers that have run."""
    _records: dict[Any, tuple[Record, list[Note]]] = field(default_factory=dict)

    @classmethod
    def start(cls, settings: Settings, registry: Registry | None = None) -> "Request":
        return cls(settings, registry or load_registry(settings.plugin), settings)

    def for_inputs(self, inputs: Sequence[Input]) -> "Request":
        """With the defaults that a built-in grid brings, such as its paper's Te/Tp."""
        defaults = (built_in(inputs[0]) or {}).get("settings") if len(inputs) == 1 else None
        return self._with_defaults(defaults or {})

    def for_source(self, source: Source) -> "Request":
        """With the constants that a climate was fitted with."""
        return self._with_defaults(fitted_constants(source))

    def _with_defaults(self, defaults: Mapping[str, Any]) -> "Request":
        if not defaults:
            return self
        ours = self.settings
        constants: dict[str, Any] = {
            name: getattr(ours, name) or defaults.get(name) for name in CONSTANTS
        }
        options = {**defaults.get("set", {}), **ours.set}
        return replace(self, settings=replace(ours, **constants, set=options))

    @cached_property
    def context(self) -> Context:
        settings = self.settings
        flags = {"device": settings.device, "date_order": settings.date_order}
        given = {**settings.set, **{name: value for name, value in flags.items() if value}}
        options = self.registry.options(given)
        self.paths += [Path(text).resolve() for text in given.values() if _is_file(text)]
        return replace(constants_of(settings), options=options)

    def _opener(self) -> Opener:
        options = WatchedOptions(self.context.options, self.seen)
        reading = Reading(options=options, variables=self.settings.var, scratch=scratch_folder)
        return Opener(self.registry.all(Reader), reading, self.registry.notes(), self.seen)

    def open(self, inputs: Sequence[Input], *, insist: bool = True) -> Source:
        """Open a dataset. Without `insist`, `--var` may name variables that it lacks."""
        wanted = {name for method in self.registry.all(Method) for name in _input_names(method)}
        for name in self.settings.var.keys() - wanted - QUANTITIES.keys():
            raise unknown("name for --var", name, {*wanted, *QUANTITIES})
        hints = Hints(self.settings.var, wanted, self.settings.wind_height, insist)
        source = open_source(inputs, self._opener(), hints)
        self.paths += source.paths
        return replace(source, credit=self.settings.credit or source.credit)

    def record(self, source: Source, names: Sequence[str]) -> tuple[Record, list[Note]]:
        """The record that holds `names`, narrowed as the settings say and given its depth."""
        key = source, frozenset(map(is_wind, names))
        if key not in self._records:
            notes: list[Note] = []
            record = self._narrowed(source, names, notes)
            if record.grid.size > MOST_CELLS:
                raise InputError(
                    f"{source.label} has {record.grid.size:,} cells, over the limit of "
                    f"{MOST_CELLS:,}. Take a part with --region."
                )
            if self.settings.directions_from:
                lenders = [
                    self.open([path], insist=False) for path in self.settings.directions_from
                ]
                record = with_borrowed_directions(record, lenders)
            self._records[key] = self._with_depth(record, source.record_for(names).grid), notes
        return self._records[key]

    def _narrowed(self, source: Source, names: Sequence[str], notes: list[Note]) -> Record:
        settings, label = self.settings, source.label
        record = selection.between(source.record_for(names), settings.start, settings.end, label)
        needs = [
            [way.inputs[0] for way in conversions_for(name, record.fields, self.context)]
            for name in names
        ]
        if record.from_sites:
            record, left_out = selection.sites_with(record, needs[0])
            notes += left_out
        if settings.site:
            record = selection.named_site(record, settings.site, label)
        if settings.region:
            cropped = selection.crop(record, selection.parse_region(settings.region))
            if cropped is None:
                raise selection.outside_error(label, record.grid)
            record = cropped
        if (
            all(map(is_wind, names))
            and record.grid.kind != "sites"
            and record.grid.size <= MOST_CELLS
        ):
            record = selection.without_land(record)
            if not np.any(record.keep):
                raise InputError(f"{label} has no sea: all of {record.grid.describe()} is on land.")
            notes += [] if np.all(record.keep) else [Note("Wind over land and lakes is masked.")]
        if settings.at:
            place = selection.parse_place(settings.at)
            record, note = selection.nearest_wet_cell(record, place, needs, label)
            notes.append(note)
        return record

    def _with_depth(self, record: Record, whole: Grid) -> Record:
        given, shape = self.settings.depth, record.grid.shape
        if "depth" in record.fields:
            record = replace(
                record, fields={"source_depth": record.fields["depth"], **record.fields}
            )
        if given is None:
            return record
        if isinstance(given, float):
            note = Note(f"The depth is {given:g} m everywhere.")
            return record.with_fields(
                depth=Piece.of_array("--depth", np.full(shape, given), notes=(note,))
            )
        opener, origin = self._opener(), label_of([given])
        datasets = (dataset for _, dataset in opener.open(given))
        found = sample_bathymetry(datasets, origin, record.grid, whole)
        self.paths += opener.paths
        return record.with_fields(
            depth=Piece.of_array(origin, found.depth.reshape(shape), notes=found.notes),
            slope=Piece.of_array(origin, found.slope.reshape(shape)),
        )


def constants_of(settings: Settings) -> Context:
    given = {name: getattr(settings, name) for name in CONSTANTS}
    return Context(**{name: value for name, value in given.items() if value})


def fitted_constants(source: Source) -> dict[str, float]:
    """Those that a climate was fitted with, where they are not the defaults."""
    stated = {name: float(source.fitted[name]) for name in CONSTANTS if name in source.fitted}
    shape = Context(gamma=stated.get("gamma", 1.0))
    defaults = DEFAULT_CONSTANTS | {"te_per_tp": shape.te_per("tp")}
    return {name: v for name, v in stated.items() if not np.isclose(v, defaults[name], 1e-6)}


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:
        return False


def _input_names(method: Method) -> list[str]:
    climate = [*method.climate.parameters, *method.climate.optional] if method.climate else []
    return [*method.inputs, *climate]
