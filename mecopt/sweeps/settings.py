"""What a table's rows depend on, and the test of whether new rows may join them."""

from collections.abc import Iterator, Sequence
from typing import Any

from mecopt.model.options import Options
from mecopt.model.scenario import Scenario
from mecopt.sweeps.entrants import Entrant
from mecopt.sweeps.grid import GridPoint
from mecopt.version import __version__

Settings = dict[str, Any]


def settings_of(
    points: Sequence[GridPoint], entrants: Sequence[Entrant], options: Options
) -> Settings:
    """The metadata of a table. Points, methods and trials are not in it, so more can be added."""
    first = points[0]
    scenario = first.scenario.model_dump(exclude=set(first.labels))
    if scenario.get("paths") is not None:
        scenario["paths"] = scenario["paths"].name  # the folder means nothing on another machine
    if "paths" in first.labels and first.table is not None:
        scenario.pop("pairs", None)  # each table has its own
    return {
        "version": __version__,
        "seed": options.seed,
        "varied": list(first.labels),
        "scenario": scenario,
        "options": _method_options(options),
        "path_tables": {
            p.labels.get("paths", "paths"): p.table_digest for p in points if p.table is not None
        },
        "own_methods": {e.name: e.source_digest for e in entrants if e.own is not None},
    }


def differences(stored: Settings, wanted: Settings) -> Iterator[str]:
    """Each reason why rows made with `stored` cannot stand for rows made with `wanted`."""
    if set(stored["varied"]) != set(wanted["varied"]):
        was, now = (" and ".join(s["varied"]) or "nothing" for s in (stored, wanted))
        yield f"it varies {was}, not {now}"
        return
    old, new = _flat(stored), _flat(wanted)
    for key in new:
        # A path table may be renamed: its digest tells whether it is the same.
        if old[key] != new[key] and not (key == "paths" and old[key] and new[key]):
            yield f"{key} was {old[key]}, not {new[key]}"
    for name, digest in wanted["path_tables"].items():
        if stored["path_tables"].get(name, digest) != digest:
            yield "the path table held other paths" + ("" if name == "paths" else f" ({name})")
    for name, digest in wanted["own_methods"].items():
        if stored["own_methods"].get(name, digest) != digest:
            yield f"the code of '{name}' has changed (redo=['{name}'] replaces only its rows)"


def merged(stored: Settings, wanted: Settings) -> Settings:
    """The settings of a table that holds the rows of both."""
    return stored | {key: stored[key] | wanted[key] for key in ("path_tables", "own_methods")}


def _method_options(options: Options) -> dict[str, Any]:
    return {k: v for k, v in vars(options).items() if k not in ("seed", "progress", "blocks")}


def _flat(settings: Settings) -> dict[str, Any]:
    # A key that an older release did not have counts as its default.
    defaults = Scenario().model_dump() | _method_options(Options())
    return defaults | settings["scenario"] | settings["options"] | {"seed": settings["seed"]}
