"""`python -m validation.benchmark`: measure, then redraw the plot and refill the page."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import click

from mecopt.errors import InputError
from validation.benchmark.plan import QUICK, Plan
from validation.benchmark.running import COLUMNS, measure
from validation.pages import ROOT, write_page


@click.command()
@click.option(
    "--cases",
    "folders",
    multiple=True,
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="Also solve the cases in this folder, each NAME.toml with its NAME.best.json.",
)
@click.option(
    "--quick", is_flag=True, help="Check the pipeline at a small size, in build/benchmark/."
)
@click.option("--only", multiple=True, metavar="STAGE", help="Measure just these stages again.")
@click.option("--report", is_flag=True, help="Measure nothing: redraw from the saved table.")
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    default=2,
    show_default=True,
    help="Processes for the stages that are not timed beside IPOPT.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write results/ and docs/ in this folder.",
)
def main(
    folders: tuple[Path, ...],
    quick: bool,
    only: tuple[str, ...],
    report: bool,
    jobs: int,
    out: Path | None,
) -> None:
    """Run our methods and IPOPT on the same draws and one core. An interrupted run resumes."""
    import pandas as pd

    from validation.benchmark.plot import plot
    from validation.benchmark.ratios import ratios
    from validation.benchmark.report import sections

    out = out or (ROOT / "build/benchmark" if quick else ROOT)
    table, page = out / "results/benchmark.parquet", out / "docs/benchmark.md"
    if report and (only or folders):
        raise click.UsageError("--report measures nothing, so leave out --only and --cases")
    if report and not table.exists():
        raise click.UsageError(f"{table} does not exist: run without --report first")
    if not report and find_spec("casadi") is None:
        raise click.UsageError("IPOPT comes with CasADi: run pip install -e '.[benchmark]'")
    try:
        if (report or only) and table.exists() and set(pd.read_parquet(table)) != COLUMNS.keys():
            raise InputError(f"{table} is from another version: make a whole run first")
        for path in (table, page):
            path.parent.mkdir(parents=True, exist_ok=True)
        if not report:
            plan = replace(QUICK if quick else Plan(), folders=folders)
            measure(plan, table, only, click.echo, jobs)
        rows = pd.read_parquet(table)
        plot(rows, table.with_suffix(".png"))
        write_page("docs/benchmark.md", sections(rows), out)
    except (InputError, OSError) as error:
        raise click.UsageError(str(error)) from None
    click.echo("\n".join(["", *(f"{v:9.4f}  {name}" for name, v in ratios(rows).items()), ""]))
    click.echo(f"Wrote {table}, {table.with_suffix('.png')} and {page}")


if __name__ == "__main__":
    main()
