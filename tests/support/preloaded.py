"""What `forked.py` has loaded. Not Prefect, whose import reads the environment.

Nothing here may start a thread, as a forked process would lack it. So nothing is solved or typeset.
"""

import gc
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import typer.main
from pydantic import BaseModel

from tieline import domain, settlement, templates
from tieline.flows.cli.app import app
from tieline.settlement.inputs.day import load_day
from tieline.settlement.inputs.folder import list_days, read_plan_files
from tieline.settlement.reporting import html_pages
from tieline.settlement.statements import rendering

_LIBRARIES = (
    "alembic.command",
    "alembic.config",
    "rich.table",
    "time_machine",
    "httpx",
    "sqlalchemy.dialects.sqlite",
    "facturx",
    "holidays.countries",
)


def _import_all_of(package):
    for module in walk_packages(package.__path__, f"{package.__name__}."):
        if ".migrations." not in module.name:  # only Alembic can load those
            import_module(module.name)


def _build_models(base):
    for model in base.__subclasses__():
        if model.__module__.startswith("tieline."):
            model.model_rebuild()
        _build_models(model)


def _compile_templates():
    for environment in (*rendering.environments(Path("none"), rendering._TypstText()), html_pages._templates()):
        for name in environment.list_templates():
            environment.get_template(name)


def _build_commands():
    """Has Typer read the options of all commands once. It would do so for each call."""
    commands = typer.main.get_command(app)
    typer.main.get_command = lambda _: commands


import_module("tieline.settlement.runs.solver_imports")
_import_all_of(domain)
_import_all_of(settlement)
for name in (*_LIBRARIES, "tests.support.forked"):
    import_module(name)
_example = Path(templates.__file__).with_name("starter")
load_day(read_plan_files(_example, list_days(_example)[0]), list_days(_example)[0])  # pandera loads its parts late
_build_models(BaseModel)
_compile_templates()
_build_commands()
assert "prefect" not in sys.modules
gc.freeze()
