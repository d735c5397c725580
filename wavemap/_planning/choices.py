"""Which methods an input supports, which to take, and why the others cannot run."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from .._errors import InputError, Note, listed
from .._opening.source import Source
from .._plugins.kinds import Method, Transform
from .._records.conversions import conversions_for
from .._vocabulary.quantities import PERIODS, QUANTITIES, is_wind
from .request import Request

NEEDS = {
    "waves": "wave heights and periods, and {method} gives only power",
    "direction": "wave directions, and {method} has none from this input",
    "month": "the month of each sea state, and {method} has none from this input",
    "time": "a record with dates, and {method} works from statistics or undated values here",
    "depth": "a depth: give --depth METRES or --depth FILE",
}


@dataclass(frozen=True)
class Route:
    """How a method gets at the input."""

    method: Method
    reader: Method
    """The method that reads the input: another where a fit comes first."""
    inputs: Sequence[str]
    from_climate: bool = False
    fits_first: bool = False
    located_by: Sequence[str] = ()
    """The inputs that decide which cells are taken, if not its own."""

    @property
    def manner(self) -> str:
        if self.fits_first:
            return "fitted to the record"
        return "from the climate" if self.from_climate else "from the record"


def fit_route(method: Method) -> Route | None:
    climate = method.climate
    if climate is None or climate.fit is None:
        return None
    reader = climate.fit_from or method
    return Route(method, reader, reader.inputs, fits_first=True)


def routes(method: Method) -> list[Route]:
    ways = [
        Route(method, method, method.inputs) if method.inputs else None,
        Route(method, method, method.climate.parameters, True) if method.climate else None,
        fit_route(method),
    ]
    return [way for way in ways if way]


def lacking(request: Request, source: Source, route: Route) -> list[str]:
    held = source.quantities
    return [name for name in route.inputs if not conversions_for(name, held, request.context)]


def route_for(request: Request, source: Source, method: Method) -> Route | None:
    return next((way for way in routes(method) if not lacking(request, source, way)), None)


def supported(request: Request, source: Source) -> list[Route]:
    """The best first. A fit is never better than the record that it is made from."""
    found = [route_for(request, source, method) for method in request.registry.all(Method)]
    ways = [way for way in found if way]
    return sorted(ways, key=lambda way: (-way.reader.rank, way.fits_first))


def _label(name: str) -> str:
    return QUANTITIES[name].label if name in QUANTITIES else name


def cannot_run(request: Request, source: Source, ways: Sequence[Route]) -> InputError:
    """Say what came, what the nearest of these routes needs, and what to do."""
    way = min(ways, key=lambda way: len(lacking(request, source, way)) / len(way.inputs))
    missing = lacking(request, source, way)
    held = [name for name in way.inputs if name not in missing]
    names = {name: pieces[0].name for r in source.records for name, pieces in r.fields.items()}
    if not source.records and len({way.method.name for way in ways}) > 1:
        cause = f"{source.label} has no waves or wind that wavemap recognises."
        fix = "If one is, name it: --var hs=NAME --var tp=NAME, or --var wind_speed=NAME."
    else:
        has = " and ".join(f"{_label(name)} ({names.get(name, name)})" for name in held[:2])
        labels = (_label(name).removeprefix("a ").removeprefix("an ") for name in missing)
        wants = " or ".join(labels) if len(missing) < 3 else listed(missing)
        cause = (
            f"{source.label} has {has + ' but ' if has else ''}no {wants}, which "
            f"{way.method.name} needs."
        )
        ours = "tp" if missing[0] in PERIODS else missing[0]
        fix = f"If one is {_label(missing[0])}, name it: --var {ours}=NAME."
        if others := [other.method.name for other in supported(request, source)]:
            fix += f" Methods that can run: {listed(others)}."
    variables = f"Its variables: {listed(source.variables, 40) or 'none'}. {fix}"
    return InputError("\n".join([cause, *source.problems, variables]))


def choose_route(request: Request, source: Source, name: str | None) -> tuple[Route, list[Note]]:
    if name:
        method = request.registry.get(Method, name)
        route = route_for(request, source, method)
        if route is None:
            raise cannot_run(request, source, routes(method))
        return route, []
    ways = supported(request, source)
    if not ways:
        methods = request.registry.all(Method)
        raise cannot_run(request, source, [way for method in methods for way in routes(method)])
    why = f"the best of those that the input supports ({listed(w.method.name for w in ways)})"
    notes = [
        Note(
            f"The method is {ways[0].method.name}, "
            f"{why if ways[1:] else 'the only one that the input supports'}."
        )
    ]
    if all(map(is_wind, ways[0].inputs)) and source.quantities & {"hs", *PERIODS}:
        text = "The input has waves, but not both a height and a period, so its wind was used."
        notes.append(Note(text, warning=True))
    return ways[0], notes


def unmet(needs: Collection[str], has: Collection[str], what: str, method: Method) -> None:
    """Refuse a combination that cannot work."""
    for need in needs:
        if need not in has:
            reason = NEEDS.get(need, need).format(method=method.name)
            raise InputError(f"{what} needs {reason}.")


def choose_transform(
    request: Request, name: str | None, has: Collection[str], method: Method
) -> tuple[Transform | None, list[Note]]:
    named = request.registry.get(Transform, name) if name else None
    if "waves" not in has:
        # Asking for what would be taken with no depth is asking for nothing.
        if named and (named.needs or not named.rank):
            unmet(["waves"], has, f"The transform {name}", method)
        text = f"{method.name} gives power directly, so no transform applies and no depth is used."
        return None, [Note(text)]
    if named:
        unmet(named.needs, has, f"The transform {name}", method)
        return named, []
    best = next(t for t in request.registry.all(Transform) if set(t.needs) <= set(has))
    why = "a depth is known" if "depth" in has else "no depth is known"
    return best, [Note(f"The transform is {best.name}, because {why}.")]
