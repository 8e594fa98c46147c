"""Runs each notebook in a real kernel, and checks the figures that its story rests on."""

import re
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient", reason="running notebooks needs the extra `test`")
nbformat = pytest.importorskip("nbformat")

EXAMPLES = Path(__file__).parents[1] / "examples"
RESULTS = {
    "criteria": ["19/8", "6.00000000 by dial", "2.96592583 by dijkstra", "11.62500000 by dial"],
    "stencils": ["causal, with δ = 0", "(sqrt(2)/300, sqrt(2)/300)", "h*cos(beta)/F_2", "c >= 0"],
    "exponents": ["homogeneous of degree d", "d ≤ 2", "by dial", "the same values: True"],
    "failure": ["not-causal", "Dijkstra's 1", "a >= b"],
    "seismic": ["Solution by dial", "order 3", "reciprocity holds: True"],
    "boat": ["not-causal", "delta-causal", "Solution by dial", "True"],
}


def test_every_notebook_is_run():
    assert {path.stem for path in EXAMPLES.glob("*.ipynb")} == set(RESULTS)


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One for all the notebooks, so that the libraries are loaded once."""
    from jupyter_client.manager import AsyncKernelManager

    manager = AsyncKernelManager(kernel_name="python3")
    nbclient.util.run_sync(manager.start_kernel)(cwd=str(tmp_path_factory.mktemp("notebooks")))
    yield manager
    nbclient.util.run_sync(manager.shutdown_kernel)(now=True)


@pytest.mark.parametrize("name", RESULTS)
def test_a_notebook_tells_its_story(name, kernel):
    saved = (EXAMPLES / f"{name}.ipynb").read_text(encoding="utf-8")
    assert not re.search(r"site-packages|ipykernel_|\.py:\d", saved), "a local path was saved"
    notebook = nbformat.reads(saved, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
    client = nbclient.NotebookClient(notebook, km=kernel, timeout=600)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    bundles = [output.get("data", {}) for output in outputs]
    text = "\n".join(o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs)
    assert [result for result in RESULTS[name] if result not in text] == []
    assert any("image/png" in bundle for bundle in bundles)
    assert any("text/html" in bundle for bundle in bundles)
