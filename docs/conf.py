"""The manual as a site that needs no network: deploy/dev docs"""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "lookup"))

project = "Tieline"
release = installed_version("tieline")

extensions = ["myst_nb", "manual_lookup"]
templates_path = ["lookup"]
exclude_patterns = ["**/.ipynb_checkpoints", ".ipynb_checkpoints", "zonal"]  # what running the notebook here leaves
nitpicky = True
smartquotes = False  # it would turn an option's two hyphens into a dash
highlight_language = "none"
myst_heading_anchors = 3

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 600
nb_merge_streams = True

html_theme = "furo"
html_title = f"Tieline {release}"
html_show_copyright = False
html_css_files = ["site.css"]
html_static_path = ["site.css", "lookup/search.js"]
