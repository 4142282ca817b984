"""Draw the README's figure, and store the notebooks' output: figures.py [NOTEBOOK ...]"""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import stochmaint as sm

ROOT = Path(__file__).parents[2]
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def store(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=600, record_timing=False, resources=resources).execute()
    notebook.metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if worth_keeping(output)]
    nbformat.write(notebook, path)


def worth_keeping(output):
    """Of standard error, only our warnings stay, without the paths of whoever ran this."""
    if output.get("name") != "stderr":
        return True
    output.text = "".join(re.findall(r"StochmaintWarning: .*\n", output.text))
    return bool(output.text)


if __name__ == "__main__":
    sm.solve("bearings").plot("values").savefig(ROOT / "docs" / "bearings.png", dpi=90)
    for notebook in sys.argv[1:] or sorted((ROOT / "notebooks").glob("*.ipynb")):
        store(notebook)
