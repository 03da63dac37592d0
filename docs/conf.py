"""Sphinx's settings for `make docs`.

The source folder is the top of the repository, so a link between pages, demos and files is the same
on the site as on a git host.
"""

import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

_metadata = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
project, release = _metadata["name"], _metadata["version"]

extensions = ["myst_nb", "tools.manual_site"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "docs/notebooks/*.ipynb",
    "demos/**.md",
]
exclude_patterns = [".*", "build", "results"]
highlight_language = "text"
smartquotes = False

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
# `make notebooks` stores the outputs, and `make verify` runs the notebooks.
nb_execution_mode = "off"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = html_use_index = False
