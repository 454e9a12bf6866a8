"""The Jinja set-up that reports and audit pages share."""

from jinja2 import Environment, PackageLoader, StrictUndefined


def page_templates(folder: str) -> Environment:
    loader = PackageLoader("tieline.templates", folder)
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
