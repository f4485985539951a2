"""`python -m validation`: check every closed form, and measure the paper's printed formulas."""

import sys
from functools import partial
from pathlib import Path

import click
import pandas as pd
from threadpoolctl import threadpool_limits

from mecopt.errors import InputError
from mecopt.io import write_atomically
from mecopt.pdd.blocks import BLOCKS
from mecopt.pdd.choice import find_block
from validation import tables
from validation.findings import Findings, unchecked, validate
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
        (out / "results").mkdir(parents=True, exist_ok=True)
        with threadpool_limits(1):
            _progress("Running the solves that supply real iterates")
            found = validate(blocks, snapshots(seed=seed), seed, _progress)
        _show(found)
        _save(found.agreement, out / "results/validation.parquet")
        _save(found.witness, out / "results/validation_witness.parquet")
        _save(found.surrogates, out / "results/validation_surrogates.parquet")
        plot(found.agreement, out / "results/validation.png")
    except (InputError, OSError) as error:
        raise click.UsageError(str(error)) from None
    click.echo(f"\nWrote the tables and validation.png to {out / 'results'}")
    _stop_on(found.faults)
    click.echo("Every check passed.")


def _show(found: Findings) -> None:
    click.echo("\nClosed forms against solvers: worst relative errors, as SCS / Clarabel\n")
    click.echo(tables.agreement_table(found.agreement))
    click.echo("\nSteps against the augmented Lagrangian\n")
    click.echo(tables.witness_table(found.witness))
    if len(found.surrogates):
        click.echo("\nSurrogates against their originals\n")
        click.echo(tables.surrogate_table(found.surrogates))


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
