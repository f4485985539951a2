"""Figures in a real kernel, in which nothing has loaded pyplot."""

import nbclient
import nbformat
import pytest


@pytest.mark.usefixtures("project")
def test_each_figure_shows_once():
    result = "import mecopt\nmecopt.plot_result(mecopt.read_result('tdma.json'), pairs=[0])"
    sweep = "mecopt.plot_sweep(mecopt.sweep(methods='cm', trials=2))"
    cells = map(nbformat.v4.new_code_cell, (result, sweep, "%matplotlib inline\n" + sweep))
    book = nbformat.v4.new_notebook(cells=list(cells))
    nbclient.execute(book)
    for cell in book.cells:
        assert sum("image/png" in output.get("data", ()) for output in cell.outputs) == 1
