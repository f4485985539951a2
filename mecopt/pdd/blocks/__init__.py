"""The blocks, one a file, in the order of a pass: from the objective out to the antennas."""

from typing import Any

from mecopt.pdd.block import Block
from mecopt.pdd.blocks import (
    consensus,
    d2d_sinr,
    least_squares,
    position,
    power,
    rate,
    relay_matrix,
    response,
    sending_time,
    spacing,
    time_limits,
    uplink_sinr,
)
from mecopt.pdd.stacked import with_stacked_form

_PASS: tuple[Block[Any], ...] = (
    consensus.BLOCK,
    time_limits.BLOCK,
    sending_time.BLOCK,
    rate.BLOCK,
    uplink_sinr.BLOCK,
    d2d_sinr.BLOCK,
    relay_matrix.BLOCK,
    least_squares.BLOCK,
    power.BLOCK,
    response.BLOCK,
    position.BLOCK,
    spacing.BLOCK,
)
BLOCKS = {block.name: with_stacked_form(block) for block in _PASS}
