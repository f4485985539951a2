"""`python -m validation.paper FOLDER`, which `make figures` runs."""

from pathlib import Path

import click

from mecopt.cli import options, sweep
from mecopt.cli.reporting import reporting, tell
from mecopt.errors import InputError
from mecopt.io.files import check_writable, write_atomically
from mecopt.model.options import checked_count
from mecopt.sweeps.workers import workers
from validation.paper.claims_page import claims_page
from validation.paper.computing import compute, plan
from validation.paper.drawing import draw_all
from validation.paper.panels import TRIALS
from validation.paper.tables import Tables


@click.command()
@click.argument("folder", type=options.FILE)
@click.option("--trials", type=int, default=TRIALS, show_default=True, help="Draws a point.")
@click.option("--claims", type=options.FILE, help="The claims page.  [default: FOLDER/claims.md]")
@sweep.jobs_option
@sweep.scheduler_option
@sweep.redo_option
@sweep.overwrite_option
def main(
    folder: Path,
    trials: int,
    claims: Path | None,
    jobs: int,
    scheduler: str | None,
    redo: tuple[str, ...],
    overwrite: bool,
) -> None:
    """Compute the rows that FOLDER/tables lacks, draw FOLDER/figures, and test the claims."""
    with reporting(), workers(jobs, scheduler) as run:
        batches = plan(checked_count("trials", trials, 2, 10_000))
        used = {batch.entrant.name for table in batches.values() for batch in table}
        if unknown := set(redo) - used:
            raise InputError(f"--redo {unknown.pop()}: choose from {', '.join(sorted(used))}")
        try:
            for part in ("tables", "figures"):
                (folder / part).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {folder}: {error.strerror}") from None
        page = check_writable(claims or folder / "claims.md")

        compute(folder, batches, run, overwrite, redo, progress=True)
        tables = Tables(folder, trials)
        draw_all(tables, folder / "figures")
        write_atomically(page, claims_page(tables).encode())
        tell(f"Saved {folder / 'figures'} and {page}")


if __name__ == "__main__":
    main()
