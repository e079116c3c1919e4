"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
import sys

import pytest

from support.files import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]


def test_python_examples_print_the_example_scenes_angles():
    for code in re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/blocks.md").read_text()):
        output = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60)
        assert re.search(r"(29\.9|30\.0).*(59\.|60\.)", output)


def test_every_warning_code_is_listed_with_its_verdict():
    source = (ROOT / "include/gnuradio/hrf/warning.h").read_text()
    manual = (ROOT / "docs/results.md").read_text()
    listed = re.findall(r"(?m)^\| `([a-z-]+)` \| (yes|no) \|", manual)
    defined = re.findall(r'\{"([a-z-]+)", (true|false)\}', source)
    assert len(defined) > 20
    assert sorted(listed) == sorted(
        (code, "no" if bad == "true" else "yes") for code, bad in defined
    )
