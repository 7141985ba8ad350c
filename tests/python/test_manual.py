"""The examples of the manual's Python page and of the README run as they stand."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("page", ["docs/python.md", "docs/dask.md", "docs/walls.md", "README.md"])
def test_the_examples(page):
    Path("examples").symlink_to(ROOT / "examples")
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    names = {}
    for example in examples:
        exec(example, names)
    assert len(names["mesh"].faces) > 0
