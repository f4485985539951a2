"""`solve` and `evaluate`: what the command line does, from Python."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mecopt.designs.layouts import check_region
from mecopt.errors import InputError
from mecopt.io.design_file import decode_design
from mecopt.io.files import PathLike, as_path, naming
from mecopt.io.json_data import read_document
from mecopt.io.limits import check_size
from mecopt.io.loading import (
    ChannelSource,
    adopt_channels,
    as_scenario,
    check_units,
    load_channels,
)
from mecopt.io.result_file import decode_channels, decode_scenario, decode_seed
from mecopt.methods import find_method
from mecopt.methods.running import solve_draw
from mecopt.model.channels import Channels
from mecopt.model.design import Design
from mecopt.model.evaluator import Evaluation, score
from mecopt.model.options import Progress, checked_count, checked_options
from mecopt.model.result import Result, SolveInterrupted
from mecopt.model.scenario import Scenario

if TYPE_CHECKING:
    from mecopt.pdd.choice import BlockChoice


def solve(
    scenario: Scenario | PathLike | None = None,
    *,
    seed: int = 0,
    method: str = "pdd",
    backend: str = "closed-form",
    solver: str = "clarabel",
    schedule: str = "default",
    max_rounds: int | None = None,
    starts: int | None = None,
    progress: Progress | None = None,
    channels: "ChannelSource | None" = None,
    blocks: "BlockChoice | None" = None,
) -> Result:
    """Find a feasible design of low latency.

    `scenario` is a `Scenario` or a TOML file; None gives the defaults. `seed` draws the channels,
    unless the scenario has a path table or `channels` stands in for it: a path table as a data
    frame or a file, or the `channels` of an earlier result. `max_rounds` and `starts` default to
    the method's own. `progress` is called with the rounds done, their limit and the best latency.

    `blocks` runs the PDD with blocks of your own. A dictionary maps the name of a built-in block
    to the `mecopt.pdd.Block`, or list of them, that takes over its steps. A list is a whole sweep.

    Raises `InputError` for bad input and `SolverError` if a numerical solver fails. Ctrl-C raises
    `SolveInterrupted`, whose `result` holds the best design so far.
    """
    find_method(str(method))
    if progress is not None and not callable(progress):
        raise InputError(f"progress = {progress!r}: give a function of (done, limit, latency_s)")
    options = checked_options(seed, backend, solver, schedule, max_rounds, starts)
    options = replace(options, progress=progress, blocks=_own_blocks(blocks, method, backend))
    settings = as_scenario(scenario)
    if not isinstance(scenario, Scenario | None):
        with naming(scenario):
            check_scenario(settings, method, draws_channels=channels is None)
    names = None if options.blocks is None else tuple(str(b.name) for b in options.blocks)

    def finished(result: Result) -> Result:
        # Without the caller's functions, a result can be pickled.
        plain = replace(options, progress=None, blocks=None)
        result = replace(result, options=plain, custom_blocks=names)
        return result if channels is None else replace(result, channel_source="given")

    try:
        problem = _load(settings, options.seed, channels)
        return finished(_certified(solve_draw(*problem, method, options)))
    except SolveInterrupted as interrupt:
        raise SolveInterrupted(finished(interrupt.result)) from None


def evaluate(
    scenario: Scenario | PathLike | None,
    design: Design | Result | PathLike,
    *,
    seed: int | None = None,
    channels: "ChannelSource | None" = None,
) -> Evaluation:
    """Score a design, a result or a result file in `scenario`, and check every constraint.

    If the scenario has no path table, the channels are those of the result's own seed, or those
    that were given to `solve`. `seed` or `channels` choose others. An infeasible design is scored
    too: see `feasible` and `violations`. Raises `InputError` for bad input.
    """
    scenario = as_scenario(scenario)
    inherits = seed is None and channels is None and scenario.paths is None
    seed = 0 if seed is None else checked_count("seed", seed)
    if isinstance(design, Result):
        if inherits:
            seed = design.options.seed
            channels = design.channels if design.channel_source == "given" else None
        design = design.design
    if isinstance(design, Design):
        return score(*_load(scenario, seed, channels), design)

    path = as_path(design)
    with naming(path):
        document = read_document(path)
        design = decode_design(document)
        if inherits:
            seed = decode_seed(document)
            if document.get("channel_source") == "given":
                channels = decode_channels(document, decode_scenario(document, path.parent))
    problem = _load(scenario, seed, channels)
    with naming(path):
        return score(*problem, design)


def check_scenario(scenario: Scenario, method: str, draws_channels: bool = True) -> None:
    """Raise `InputError` if keys that are valid alone do not go together.

    A solve checks these too, but by then it no longer knows which file to name.
    """
    if draws_channels and scenario.paths is None:
        check_size(scenario, scenario.uplink_paths, scenario.backhaul_paths, scenario.d2d_paths)
    check_region(scenario, find_method(method).in_region)


def _own_blocks(blocks: "BlockChoice | None", method: str, backend: str) -> tuple[Any, ...] | None:
    if blocks is None or (isinstance(blocks, dict) and not blocks):
        return None
    if method != "pdd":
        raise InputError(
            f"method '{method}' has no blocks: use method='pdd', or leave `blocks` out"
        )
    from mecopt.pdd.choice import chosen_blocks  # slow to load, and `--help` comes this way

    return chosen_blocks(blocks, backend)


def _load(
    scenario: Scenario, seed: int, channels: "ChannelSource | None"
) -> tuple[Scenario, Channels]:
    if channels is None:
        loaded = load_channels(scenario, seed)
    else:
        loaded = adopt_channels(scenario.replace(paths=None), channels)
    check_units(*loaded)
    return loaded


def _certified(result: Result) -> Result:
    """Add the certificate. Whatever happens to that, the design is kept."""
    try:
        from mecopt.certificate import certify  # slow to load, and `--help` comes this way

        return replace(result, certificate=certify(result.scenario, result.channels, result.design))
    except KeyboardInterrupt:
        raise SolveInterrupted(result) from None
    except Exception as error:
        warnings.warn(f"the design has no certificate: {error!r}", RuntimeWarning, stacklevel=3)
        return result
