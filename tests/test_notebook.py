"""The notebook in examples/, in a real kernel."""

from pathlib import Path

import nbformat
import pandas as pd
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "examples/certified_flux.ipynb"


def test_the_notebook_goes_from_a_function_to_a_certified_flux(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell('path.attrs["residual"], path.sizes["t"]'))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output["data"] for output in outputs if "data" in output]
    residual, samples = map(float, shown[-1]["text/plain"].strip("()").split(","))
    assert 0 < residual <= 1e-8 and len(pd.read_csv(tmp_path / "flux.csv")) == samples
    assert sum("image/png" in data for data in shown) == 3
    assert any(data.get("text/html", "").startswith('<progress value="1.00"') for data in shown)
    assert [output["text"] for output in outputs if output.get("name") == "stderr"] == []
