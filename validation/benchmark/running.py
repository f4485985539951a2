"""Run the stages one after another, each in a fresh process, saving after each."""

import os
import platform
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from math import nan
from multiprocessing import get_context
from pathlib import Path
from typing import TYPE_CHECKING

from mecopt.errors import InputError
from mecopt.io import write_atomically
from validation.benchmark.runs import Row
from validation.benchmark.stages import Plan, stages

if TYPE_CHECKING:
    import pandas as pd

COLUMNS: Row = {
    "stage": "",
    "method": "",
    "case": "",
    "trial": 0,
    "effort": 0,
    "seconds": nan,
    "latency_s": nan,
    "reference_s": nan,
    "stationarity": nan,
    "status": "",
    "rounds": nan,
    "compile_s": nan,
    "derivatives_s": nan,
    "peak_mb": nan,
    "allocated_mb": nan,
    "machine": "",
}
"""Each column, with the value of a row that does not set it. docs/benchmark.md explains them."""

_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def measure(plan: Plan, table: Path, only: Sequence[str], say: Callable[[str], None]) -> None:
    """Measure every stage into `table`, or again those whose names start with one of `only`.

    Finished stages wait in a file beside `table` until all are done, so that a run can be resumed.
    An unfinished run is always finished, with or without `only`.
    """
    import pandas as pd  # each stage's process imports this module, and must stay lean

    every = stages(plan)
    for start in only:
        if not any(name.startswith(start) for name in every):
            raise InputError(f"no stage starts with '{start}': choose from {', '.join(every)}")

    unfinished = table.with_suffix(".partial.parquet")
    rows = pd.read_parquet(unfinished).to_dict("records") if unfinished.exists() else []
    if rows:
        say(f"Resuming from {unfinished}. Delete it to start again.")
    elif only and table.exists():
        rows = pd.read_parquet(table).to_dict("records")
    elif only:
        raise InputError(f"--only updates {table}, which does not exist: make a whole run first")
    kept = every.keys() - {name for name in every if name.startswith(tuple(only))}
    rows = [row for row in rows if row["stage"] in kept]
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    for name in every:
        if not any(row["stage"] == name for row in rows):
            say(f"Measuring {name}")
            began = time.monotonic()
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                found = process.submit(_collect, every[name], plan).result()
            rows += [{**COLUMNS, **row, "stage": name, "machine": _machine()} for row in found]
            _save(pd.DataFrame(rows), unfinished)
            say(f"  took {time.monotonic() - began:.0f} s")
    _save(pd.DataFrame(rows), table)
    unfinished.unlink(missing_ok=True)


def _collect(stage: Callable[[Plan], Iterator[Row]], plan: Plan) -> list[Row]:
    return list(stage(plan))


def _save(rows: "pd.DataFrame", path: Path) -> None:
    write_atomically(path, rows.to_parquet(index=False, compression="zstd"))


def _machine() -> str:
    processor, facts = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in facts.read_text().splitlines() if facts.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    names = ("NumPy", "CVXPY", "Clarabel", "CasADi")
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    return f"{processor}, {platform.system()}, Python {platform.python_version()}, {libraries}"
