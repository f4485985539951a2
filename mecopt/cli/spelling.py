"""Mathematical symbols spelt in ASCII, for a stream whose code page lacks them."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "mecopt.spell"
# fmt: off
_SYMBOLS = {
    "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~=", "←": "<-", "→": "->", "‖": "||", "⟨": "<", "⟩": ">",
    "√": "sqrt ", "∞": "inf", "∂": "d", "∝": "proportional to", "∈": "in", "Σ": "Sum", "·": "*",
    "×": "x", "±": "+/-", "°": " deg", "−": "-", "–": "-", "—": "-", "⊙": ".*", "∇": "grad ",
    "\u0302": "hat", "\u0303": "~", "\u0304": "bar", "\u033f": "barbar",
}
# fmt: on


def spell_missing_symbols() -> None:
    """Make standard output and error write `rho` where they cannot write `ρ`."""
    codecs.register_error(_HANDLER, _handle)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _handle(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


def _spelt(character: str) -> str:
    if character.isascii() or character in _SYMBOLS:
        return _SYMBOLS.get(character, character)
    if (parts := unicodedata.normalize("NFKD", character)) != character:
        place = unicodedata.decomposition(character).partition(" ")[0]
        return {"<super>": "^", "<sub>": "_"}.get(place, "") + "".join(map(_spelt, parts))
    match unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", size, "LETTER", letter]:
            return letter.lower() if size == "SMALL" else letter.capitalize()
    return ascii(character)[1:-1]
