"""The Python blocks of the manual run in order, but for those marked `fragment`."""

import doctest
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/stepping.md"])
def test_page(page: str) -> None:
    blocks = re.findall(r"^```(pycon|python)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert blocks
    names: dict[str, object] = {}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for language, text in blocks:
        if language == "python":
            exec(text, names)
        else:
            test = doctest.DocTestParser().get_doctest(text, names, page, page, 0)
            assert runner.run(test, clear_globs=False).failed == 0
            names = test.globs
