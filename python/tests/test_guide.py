"""docs/python.md, followed as it is written."""

import re
import shutil

from conftest import ROOT


def test_every_example_prints_what_the_page_says(capsys):
    shutil.copytree(ROOT / "data", "data")
    page = (ROOT / "docs/python.md").read_text()
    examples = re.findall(r"```python\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == page.count("```python") > 0
    names = {}
    for code, output in examples:
        exec(code, names)  # noqa: S102
        assert capsys.readouterr().out == output
