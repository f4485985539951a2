"""`python -m validation.benchmark`: measure, then redraw the plot and refill the page."""

from importlib.util import find_spec
from pathlib import Path

import click

from mecopt.errors import InputError
from mecopt.io import write_atomically
from validation.benchmark.running import measure
from validation.benchmark.stages import QUICK, ROOT, Plan


@click.command()
@click.option(
    "--quick", is_flag=True, help="Check the pipeline at a small size, in build/benchmark/."
)
@click.option("--only", multiple=True, metavar="STAGE", help="Measure just these stages again.")
@click.option("--report", is_flag=True, help="Measure nothing: redraw from the saved table.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write results/ and docs/ in this folder.",
)
def main(quick: bool, only: tuple[str, ...], report: bool, out: Path | None) -> None:
    """Run our methods and IPOPT on the same draws and one core. An interrupted run resumes."""
    import pandas as pd

    from validation.benchmark.plot import plot
    from validation.benchmark.report import filled, sections

    out = out or (ROOT / "build/benchmark" if quick else ROOT)
    table, page = out / "results/benchmark.parquet", out / "docs/benchmark.md"
    if report and only:
        raise click.UsageError("--report measures nothing, so leave out --only")
    if report and not table.exists():
        raise click.UsageError(f"{table} does not exist: run without --report first")
    if not report and find_spec("casadi") is None:
        raise click.UsageError("IPOPT comes with CasADi: run pip install -e '.[benchmark]'")
    try:
        for path in (table, page):
            path.parent.mkdir(parents=True, exist_ok=True)
        if not report:
            measure(QUICK if quick else Plan(), table, only, click.echo)
        rows = pd.read_parquet(table)
        plot(rows, table.with_suffix(".png"))
        text = (ROOT / "docs/benchmark.md").read_text(encoding="utf-8")
        write_atomically(page, filled(text, rows).encode())
    except (InputError, OSError) as error:
        raise click.UsageError(str(error)) from None
    click.echo(f"\n{sections(rows)['targets']}\n")
    click.echo(f"Wrote {table}, {table.with_suffix('.png')} and {page}")


if __name__ == "__main__":
    main()
