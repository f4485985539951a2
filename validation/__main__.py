"""`python -m validation`: check every closed form, and measure the paper's printed formulas."""

import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click
import pandas as pd
from threadpoolctl import threadpool_limits

from mecopt.errors import InputError, SolverError
from mecopt.io import write_atomically
from mecopt.pdd.block import Block
from mecopt.pdd.blocks import BLOCKS
from mecopt.pdd.choice import find_block
from validation import printed, tables
from validation.findings import unchecked, validate
from validation.pages import fill
from validation.plot import plot
from validation.solves import snapshots

ROOT = Path(__file__).parents[1]
_MOST_FAULTS = 30

_progress = partial(click.echo, err=True)


@click.command()
@click.option("--block", "names", multiple=True, metavar="NAME", help="Check only these blocks.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Draw other instances.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where results/ and docs/ go: the checkout, or build/validation with --block or --seed.",
)
def main(names: tuple[str, ...], seed: int, out: Path | None) -> None:
    """Check each closed form against SCS, Clarabel and the Lagrangian. Exit 1 on a mismatch."""
    out = out or (ROOT / "build/validation" if names or seed else ROOT)
    try:
        blocks = {name: find_block(name) for name in names} or BLOCKS
        _stop_on(unchecked(blocks))
        for folder in ("results", "docs"):
            (out / folder).mkdir(parents=True, exist_ok=True)
        with threadpool_limits(1):
            faults = _check_blocks(blocks, seed, out)
            if not names:
                faults += _check_paper(seed, out)
    except (InputError, OSError) as error:
        raise click.UsageError(str(error)) from None
    except SolverError as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"\nWrote to {out / 'results'} and {out / 'docs'}")
    _stop_on(faults)
    click.echo("Every check passed.")


def _check_blocks(blocks: Mapping[str, Block[Any]], seed: int, out: Path) -> list[str]:
    _progress("Running the solves that supply real iterates")
    found = validate(blocks, snapshots(seed=seed), seed, _progress)
    sections = {
        "agreement": tables.agreement_table(found.agreement),
        "branches": tables.branch_table(found.agreement),
        "witness": tables.witness_table(found.witness),
        "surrogates": tables.surrogate_table(found.surrogates),
        "solves": tables.solve_table(found.agreement),
    }
    _show("Closed forms against solvers: worst errors, as SCS / Clarabel", sections["agreement"])
    _show("Steps against the augmented Lagrangian", sections["witness"])
    if len(found.surrogates):
        _show("Surrogates against their originals", sections["surrogates"])
    _save(found.agreement, out / "results/validation.parquet")
    _save(found.witness, out / "results/validation_witness.parquet")
    _save(found.surrogates, out / "results/validation_surrogates.parquet")
    plot(found.agreement, out / "results/validation.png")
    _write_page("docs/validation.md", sections, out)
    return found.faults


def _check_paper(seed: int, out: Path) -> list[str]:
    _progress("\nMeasuring the paper's printed formulas")
    rows = printed.measure(seed)
    _show("The paper as printed", tables.printed_table(rows))
    _save(rows, out / "results/printed.parquet")
    sections = {name: tables.printed_table(found) for name, found in rows.groupby("section")}
    _write_page("docs/corrections.md", sections, out)
    return list(printed.faults(rows))


def _show(title: str, table: str) -> None:
    click.echo(f"\n{title}\n\n{table}")


def _write_page(name: str, sections: Mapping[str, str], out: Path) -> None:
    page = (ROOT / name).read_text(encoding="utf-8")
    write_atomically(out / name, fill(page, sections).encode())


def _save(rows: pd.DataFrame, path: Path) -> None:
    write_atomically(path, rows.to_parquet(index=False, compression="zstd"))


def _stop_on(faults: list[str]) -> None:
    if faults:
        shown = "\n".join(f"  {fault}" for fault in faults[:_MOST_FAULTS])
        more = f"\n  and {len(faults) - _MOST_FAULTS} more" if len(faults) > _MOST_FAULTS else ""
        click.echo(f"\nValidation failed:\n{shown}{more}", err=True)
        sys.exit(1)


if __name__ == "__main__":
    main()
