"""A table that grows batch by batch, and is whole on disk at every moment."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from mecopt.errors import InputError, InputWarning
from mecopt.io.sweep_table import is_csv, read_table, settings_path, write_table
from mecopt.sweeps.batches import Batch, timeout_reason
from mecopt.sweeps.settings import Settings, differences, merged
from mecopt.sweeps.workers import Runner
from mecopt.version import __version__

_WAYS_OUT = "choose another output, or start this one afresh with --overwrite"


class Store:
    """The rows made so far with one set of settings. Without a path they stay in memory.

    Opening it writes nothing: rows that are overwritten or redone stay on disk until the first
    new batch is in.
    """

    def __init__(
        self,
        path: Path | None,
        settings: Settings,
        overwrite: bool = False,
        redo: Collection[str] = (),
    ) -> None:
        self.path, self.settings, self._overwrite = path, settings, overwrite
        self.rows = pd.DataFrame(columns=[*settings["varied"], "method", "trial", "reason"])
        self._seen = self._stamp()
        if path is not None and self._seen is not None and not overwrite:
            self.rows = self._read(path, redo)

    def names(self, rows: pd.DataFrame) -> list[tuple[Any, ...]]:
        """What tells each of `rows` from the others: its point, method and trial."""
        columns = [rows[key].tolist() for key in (*self.settings["varied"], "method", "trial")]
        return [_hashable(name) for name in zip(*columns, strict=True)]

    def name(self, batch: Batch, trial: int) -> tuple[Any, ...]:
        point = (batch.point.labels[key] for key in self.settings["varied"])
        return _hashable((*point, batch.entrant.name, trial))

    def missing(self, batches: Iterable[Batch]) -> list[Batch]:
        """`batches` without the trials that are stored."""
        reasons = dict(zip(self.names(self.rows), self.rows["reason"], strict=True))

        def is_stored(batch: Batch, trial: int) -> bool:
            reason = reasons.get(self.name(batch, trial))
            # A timeout stands only under the limit that caused it.
            timed_out = reason is not None and reason.startswith(timeout_reason())
            return reason == timeout_reason(batch.timeout_s) if timed_out else reason is not None

        rest = [
            replace(b, trials=tuple(t for t in b.trials if not is_stored(b, t))) for b in batches
        ]
        return [batch for batch in rest if batch.trials]

    def fill(self, batches: Sequence[Batch], run: Runner, progress: str | None = None) -> None:
        """Compute and store what `batches` lack, under a bar with the caption `progress`."""
        rest = self.missing(batches)
        if not rest:
            return
        if (version := self.settings["version"]) != __version__:
            raise InputError(
                f"{self.path} was made by mecopt {version}, whose methods may differ from those "
                f"of {__version__}, so no rows are added to it: {_WAYS_OUT}"
            )
        total, to_do = (sum(len(batch.trials) for batch in group) for group in (batches, rest))
        results = run(rest)
        bar = tqdm(
            desc=progress,
            total=total,
            initial=total - to_do,
            unit="trial",
            smoothing=0,
            disable=progress is None,
        )
        try:
            for rows in results:
                self.add(rows)
                bar.update(rows["trial"].nunique())
        finally:
            bar.close()
            with warnings.catch_warnings(action="ignore"):  # joblib counts the cancelled tasks
                results.close()

    def add(self, rows: pd.DataFrame) -> None:
        """Take `rows` in and save the table, in an order that does not depend on its history."""
        parts = [self.rows, rows]
        if self.path is not None and self._stamp() not in (self._seen, None):
            parts.insert(0, self._read(self.path))  # another sweep is writing here too
        order = [*self.settings["varied"], "method", "trial", *{"round"} & set(rows)]
        table = pd.concat([part for part in parts if len(part)], ignore_index=True)
        self.rows = table.drop_duplicates(order, keep="last").sort_values(order, ignore_index=True)
        self.save()

    def save(self) -> None:
        """Make the file hold exactly these rows. Without rows there is no file."""
        if self.path is None:
            return
        # A CSV is two files, and a kill must not leave old rows beside new settings.
        if self.rows.empty or (self._overwrite and is_csv(self.path)):
            self.path.unlink(missing_ok=True)
        if not self.rows.empty:
            write_table(self.path, self.rows, self.settings)
        self._seen, self._overwrite = self._stamp(), False

    def _read(self, path: Path, redo: Collection[str] = ()) -> pd.DataFrame:
        try:
            table = read_table(path)
        except InputError as error:
            raise InputError(f"{error}. To sweep, {_WAYS_OUT}") from None
        stored = table.settings
        if stored is None or not set(self.settings) <= set(stored):
            where = f" in {settings_path(path).name}" if is_csv(path) else ""
            raise InputError(f"{path} has no record of its settings{where}: {_WAYS_OUT}")
        if lost := [key for key in (*stored["varied"], "reason") if key not in table.rows]:
            raise InputError(f"{path} has lost its column '{lost[0]}': {_WAYS_OUT}")
        rows = table.rows[~table.rows["method"].isin(redo)]
        kept = set(rows["method"])
        stored["own_methods"] = {k: v for k, v in stored["own_methods"].items() if k in kept}
        if reasons := list(differences(stored, self.settings)):
            raise InputError(
                f"{path} was made with other settings: {'; '.join(reasons)}. So {_WAYS_OUT}"
            )
        if stored["version"] != __version__:
            warnings.warn(f"{path} was made by mecopt {stored['version']}", InputWarning, 2)
        self.settings = merged(stored, self.settings)
        return rows

    def _stamp(self) -> tuple[int, ...] | None:
        """Changes whenever the file is replaced. An empty file holds nothing to keep."""
        if self.path is None or not self.path.is_file():
            return None
        status = self.path.stat()
        return (status.st_ino, status.st_mtime_ns, status.st_size) if status.st_size else None


def _hashable(values: Iterable[Any]) -> tuple[Any, ...]:
    # An unset key is NaN in a table, and NaN does not equal itself.
    return tuple(None if value != value else value for value in values)
