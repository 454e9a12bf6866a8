"""Typer keeps only the last value of an option that is given twice. Our commands refuse that instead."""

from typing import Any

import typer
from typer.core import TyperCommand


def refuse_repeated_options(app: typer.Typer) -> None:
    """In all of its commands, however deep."""
    for command in app.registered_commands:
        command.cls = _Command
    for group in app.registered_groups:
        assert group.typer_instance
        refuse_repeated_options(group.typer_instance)


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = {
            name: each
            for each in self.get_params(ctx)
            if each.param_type_name == "option"
            for name in (*each.opts, *each.secondary_opts)
        }
        given: dict[object, object] = {}
        words = iter(args)
        for word in words:
            if word == "--":
                break
            name, has_value, value = word.partition("=")
            option: Any = options.get(name)
            if option is None:
                continue
            if option.is_flag:
                value = "on" if name in option.opts else "off"
            elif not has_value:
                value = next(words, "")
            if not option.multiple and given.setdefault(option.name, value) != value:
                raise typer.BadParameter("it is given twice, and takes only one value", ctx, param_hint=name)
        return super().parse_args(ctx, args)
