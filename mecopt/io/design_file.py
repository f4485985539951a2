"""The `design` of a result file."""

import difflib
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from mecopt.errors import InputError
from mecopt.io.files import PathLike, as_path, naming
from mecopt.io.json_data import complex_array, member, read_document, real_array
from mecopt.model.design import FAMILIES, Design, Positions

_COMPLEX = ("uplink_beamformers", "d2d_beamformers", "relay_matrix", "combiners")
_SHARES = ("uplink_shares", "d2d_shares")


def read_design(path: PathLike) -> Design:
    """The design in a result file. Nothing else need be in the file."""
    path = as_path(path)
    with naming(path):
        return decode_design(read_document(path))


def encode_design(design: Design) -> dict[str, Any]:
    """`design` as nested dictionaries, without the optional parts that it does not use."""
    parts = asdict(design) | {name: np.asarray(getattr(design, name), complex) for name in _COMPLEX}
    parts["fixed_arrays"] = list(design.fixed_arrays) or None
    return {name: value for name, value in parts.items() if value is not None}


def decode_design(document: dict[str, Any]) -> Design:
    """The design of a result file's `document`."""
    positions = decode_positions(document, "design.positions")
    parts = member(document, "design")
    known = [field.name for field in fields(Design)]
    for key in parts.keys() - known:
        # Notes are welcome, but a misspelt optional key would change the score unseen.
        if nearest := difflib.get_close_matches(key.lower(), known - parts.keys(), 1, 0.85):
            raise InputError(f"unknown key 'design.{key}': did you mean '{nearest[0]}'?")
    fixed = parts.get("fixed_arrays") or []
    if not isinstance(fixed, list) or any(name not in FAMILIES for name in fixed):
        raise InputError(f"'design.fixed_arrays' must be a list out of {', '.join(FAMILIES)}")
    arrays = {name: complex_array(document, f"design.{name}") for name in _COMPLEX}
    for name in ("offload_ratio", *(name for name in _SHARES if parts.get(name) is not None)):
        arrays[name] = real_array(document, f"design.{name}")[()]  # ρ as a plain number
    return Design(positions=positions, fixed_arrays=tuple(fixed), **arrays)


def decode_positions(document: dict[str, Any], name: str) -> Positions:
    """The six families at `name`."""
    return Positions(**{family: real_array(document, f"{name}.{family}") for family in FAMILIES})
