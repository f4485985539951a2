"""Choose blocks by name."""

import difflib
from typing import Any

from mecopt.errors import InputError
from mecopt.pdd.block import Block
from mecopt.pdd.blocks import BLOCKS


def find_block(name: str) -> Block[Any]:
    """The built-in block called `name`, or `InputError` with the nearest name."""
    if name in BLOCKS:
        return BLOCKS[name]
    typed = str(name).lower().replace("_", "-")
    nearest = [known for known in BLOCKS if len(typed) > 2 and typed in known]
    nearest = nearest or difflib.get_close_matches(typed, BLOCKS, n=1, cutoff=0.5)
    hint = f" Did you mean {' or '.join(map(repr, nearest))}?" if nearest else ""
    raise InputError(f"unknown block {name!r:.60}.{hint} Choose from {', '.join(BLOCKS)}")
