"""Compute the rows that the paper's tables lack, solving each distinct problem once."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from mecopt.io.sweep_columns import COLUMNS
from mecopt.model.options import Options
from mecopt.model.scenario import Scenario
from mecopt.sweeps.batches import Batch, cut
from mecopt.sweeps.entrants import Entrant
from mecopt.sweeps.grid import grid
from mecopt.sweeps.settings import settings_of
from mecopt.sweeps.store import Store
from mecopt.sweeps.workers import Runner
from validation.paper.convergence import traces
from validation.paper.panels import CONVERGENCE, SEED, STUDIES, Study
from validation.paper.tables import table_path

_OPTIONS = Options(seed=SEED)

Job = tuple[tuple, str, int]
"""A scenario's values, a method and a trial: all that a row depends on."""


def plan(trials: int) -> dict[str, list[Batch]]:
    """The batches of every table, by its name."""
    sweeps = {study.name: _batches(study, trials) for study in STUDIES}
    return {CONVERGENCE: traces(trials, _OPTIONS)} | sweeps


def open_stores(
    folder: Path,
    tables: dict[str, list[Batch]],
    overwrite: bool = False,
    redo: Collection[str] = (),
) -> dict[str, Store]:
    """What `folder` holds of `tables`. Raises `InputError` if it was made with other settings."""
    return {
        name: Store(
            table_path(folder, name), settings_of([b[0].point], [], _OPTIONS), overwrite, redo
        )
        for name, b in tables.items()
    }


def compute(
    folder: Path,
    tables: dict[str, list[Batch]],
    run: Runner,
    overwrite: bool = False,
    redo: Collection[str] = (),
    progress: bool = False,
) -> None:
    """Bring `tables` in `folder` up to date."""
    stores = open_stores(folder, tables, overwrite, redo)
    if overwrite or redo:
        # At once and everywhere, or a run that is cut short would leave old rows to be shared.
        for store in stores.values():
            store.save()

    known: dict[Job, dict] = {}
    for name in tables.keys() - {CONVERGENCE}:
        known |= _stored(stores[name], tables[name])
    for number, (name, batches) in enumerate(tables.items(), 1):
        store, caption = stores[name], f"{number}/{len(tables)} {name}" if progress else None
        if name == CONVERGENCE:
            store.fill(batches, run, caption)
            continue
        _share(known, store, batches)
        distinct = {_job(batch, batch.trials[0]): batch for batch in batches}
        store.fill(list(distinct.values()), run, caption)
        known |= _stored(store, batches)
        _share(known, store, batches)


def _batches(study: Study, trials: int) -> list[Batch]:
    points = grid(Scenario(**study.settings), {study.key: study.values})
    cases = [(point, method) for method in study.methods for point in points]
    cases = [(points[0], method) for method in study.levels] + cases
    return [b for point, method in cases for b in cut(point, Entrant(method), trials, _OPTIONS)]


def _job(batch: Batch, trial: int) -> Job:
    keys = dict(batch.point.scenario)
    if batch.entrant.name == "fpa":  # the region does not bind a fixed array
        del keys["region_wavelengths"]
    return tuple(keys.values()), batch.entrant.name, trial


def _stored(store: Store, batches: list[Batch]) -> dict[Job, dict]:
    rows = dict(zip(store.names(store.rows), store.rows.to_dict("records"), strict=True))
    return {
        _job(batch, trial): {column: row[column] for column in COLUMNS}
        for batch in batches
        for trial in batch.trials
        if (row := rows.get(store.name(batch, trial))) is not None
    }


def _share(known: dict[Job, dict], store: Store, batches: list[Batch]) -> None:
    """Copy into `store` the rows that it lacks and that another point or table has."""
    rows = [
        batch.point.labels | known[job]
        for batch in store.missing(batches)
        for trial in batch.trials
        if (job := _job(batch, trial)) in known
    ]
    if rows:
        store.add(pd.DataFrame(rows))
