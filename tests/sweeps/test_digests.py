"""Edits to a user's code, typed as in a notebook, where Python has no file to show."""

import hashlib
import inspect
from functools import partial

import pytest
from sweep_methods import matched

from mecopt.sweeps.digests import digest, is_same

CLASS = "class Mine:\n  gain = 1\n  def __call__(self, s, c): return self.f(s)\n"


@pytest.mark.parametrize(
    "code",
    [
        "class Mine:\n  def __call__(self, s, c): return {}\nmethod = Mine()",
        "class Mine:\n  gain = {}\n  def __call__(self, s, c): ...\nmethod = Mine()",
        CLASS + "  def f(self, s): return {}\nmethod = Mine().__call__",
        CLASS + "  def f(self, s): return {}\nclass Child(Mine): ...\nmethod = Child()",
        "def make(gain): return lambda s, c: gain\nmethod = make({})",
        "method = partial(lambda s, c, gain: gain, gain={})",
        "def method(s, c, gain={}): ...",
    ],
)
def test_an_edit_is_noticed_and_running_the_cell_again_is_not(code):
    def typed(text):
        exec(text, names := {"partial": partial, "__name__": "notebook"})
        return digest(names["method"])

    assert typed(code.format(1)) == typed("\n\n" + code.format(1)) != typed(code.format(2))


def test_counting_calls_is_no_edit():
    calls = 0

    def method():
        nonlocal calls
        calls += 1

    before = digest(method)
    method()
    assert digest(method) == before


def test_the_digest_of_release_0_1_is_still_known():
    assert is_same(hashlib.sha256(inspect.getsource(matched).encode()).hexdigest(), digest(matched))
