"""The site: `sphinx-build -W docs docs/_build`, after `pip install -e ".[docs]"`."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.append(str(Path(__file__).parent / "_site"))

project = "pickopt"
release = installed_version(project)
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["plain_pages", "reference", "site_search"]
exclude_patterns = ["_build", "_site", "**.ipynb_checkpoints"]

myst_heading_anchors = 4
nb_execution_mode = "force"  # add `-D nb_execution_mode=off` to build without the tutorial's output
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_merge_streams = True

default_role = "literal"  # docstrings put code between single backticks
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pickopt {release}"
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False
