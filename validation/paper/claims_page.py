"""The claims as a page of the manual."""

from math import inf

from mecopt.pdd.schedule import SCHEDULES
from validation.paper.claims import ABOUT, NEGLIGIBLE_PERCENT, findings
from validation.paper.panels import STUDIES
from validation.paper.tables import Tables
from validation.paper.verdicts import Finding

_PAGE = """\
# The paper's claims

<!-- Written by `make figures` from the tables; edit validation/paper/claims.py. -->

Each row tests one claim of Xiu et al. (arXiv:2412.11351) on {trials} paired channel draws a point.
The paper omits many settings and only names its baselines, so [both are ours](figures.md). A claim
that does not hold here may hold under the authors' settings.

| claim | what we measure | our figure | 95% interval | claimed range | verdict |
|---|---|---|---|---|---|
{rows}

Failed trials in the tables: {failed} of {total:,}.

## Rules

- A claim **holds** if the whole interval lies in the claimed range, and **does not hold** if the
  whole interval lies outside it. Otherwise it is **undecided**.
- Figures compare mean latencies. Intervals come from a percentile bootstrap that resamples whole
  draws, the same for every method and point. Where a figure is the least or the largest of
  several, it is chosen again in each resample. Intervals are not widened for the number of rows.
- The ranges are our reading of the paper's words. "About" allows {about:.0%}, and converging sooner
  counts as holding. "Meets", "levels off" and "as good" allow {negligible}%. A gain above 35%
  counts as holding.
- Convergence has one rule for both schedules: the first round from which the test passes in every
  later round. A draw that has stopped keeps its last values. The latency is the mean of panel 1,
  that of the best feasible design so far, which is what a run stopped there returns. The
  violation's limit is the paper's tolerance ε1, applied to our relative residuals. A run that
  freezes early passes both tests, so a further row compares where the schedules end.
- A round is one outer iteration. It has {sweeps[paper]} sweeps over the blocks in the paper
  schedule, and {sweeps[default]} in the default one.
- Every curve has a floor in the edge rate, since the edge time is the task over that rate. So that
  row shows only that panel 7 reaches the floor; the panel shows how soon.
- Antenna counts are interpolated linearly between the points of panels 9 and 10. `pdd` moves
  every array there, not only the one that is counted.
- A draw on which a method failed is left out of the comparisons that need it, and is counted
  beside the figure.
"""


def claims_page(tables: Tables) -> str:
    """The page as Markdown."""
    lines, previous = [], None
    for finding in findings(tables):
        lines.append(_line(finding, "" if finding.claim == previous else finding.claim))
        previous = finding.claim
    starts = tables.convergence().query("round == 0")
    missing = [rows["latency_s"].isna() for rows in (starts, *map(tables.rows, STUDIES))]
    return _PAGE.format(
        trials=tables.trials,
        rows="\n".join(lines),
        failed=sum(int(rows.sum()) for rows in missing),
        total=sum(map(len, missing)),
        about=ABOUT,
        negligible=NEGLIGIBLE_PERCENT,
        sweeps={name: schedule.passes for name, schedule in SCHEDULES.items()},
    )


def _line(finding: Finding, claim: str) -> str:
    def number(value: float) -> str:
        return f"over {finding.beyond:g}" if value == inf else f"{value:z.1f}".replace("-", "−")

    estimate, failed, unit = finding.measure.estimate, finding.measure.failed, finding.unit
    if finding.least == -inf:
        claimed = f"< {finding.most:g}"
    elif finding.most == inf:
        claimed = f"> {finding.least:g}"
    else:
        claimed = f"{finding.least:g} to {finding.most:g}".replace("-", "−")
    cells = (
        claim,
        finding.what,
        number(estimate.value) + unit + (f" ({failed} failed)" if failed else ""),
        f"{number(estimate.low)} to {number(estimate.high)}",
        claimed + unit,
        f"**{finding.verdict}**",
    )
    return f"| {' | '.join(cells)} |"
