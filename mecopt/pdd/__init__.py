"""Penalty dual decomposition: the state, the blocks that update it, and the loop.

The names exported here are for writing and checking a block of your own. The tutorial uses them.
"""

from mecopt.pdd.atoms import misfit, squares
from mecopt.pdd.block import Block
from mecopt.pdd.blocks import BLOCKS
from mecopt.pdd.convex import solve_convex
from mecopt.pdd.crosscheck import capture, cross_check

__all__ = ["BLOCKS", "Block", "capture", "cross_check", "misfit", "solve_convex", "squares"]
