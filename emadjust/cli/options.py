"""Flags, made from the fields of a job so that each option is declared once."""

import inspect
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer
from msgspec import inspect as types
from typer.core import TyperCommand

from emadjust.errors import InputError
from emadjust.job.merge import Entry
from emadjust.job.rules import FAMILIES
from emadjust.job.spec import Job
from emadjust.job.values import Groups, bare, convert, default, fields, flag

_SECTIONS = {
    "Input": "job demo columns unit crop scan repetitions sheet separator decimal encoding",
    "Model": "axis degree response predictors no_intercept neighbours coordinates",
    "Weights": "sigma weights observation a_priori",
    "Uncertainty": "monte_carlo samples seed level",
    "Output": "format out force quiet trace jobs tolerance fail_on",
}


class SectionedCommand(TyperCommand):
    """Lists its options by subject, the command's own first."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Options", *_SECTIONS)}
        for option in self.get_params(ctx):
            if option.param_type_name == "option" and (record := option.get_help_record(ctx)):
                homes = (name for name, keys in _SECTIONS.items() if option.name in keys.split())
                home = next(homes, "Output" if option.name == "help" else "Options")
                sections[home].append((record[0].partition(" / ")[0], record[1]))
        for name, records in sections.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records, col_max=24)


def options(keys: Iterable[str], owner: type = Job, command: str = "") -> list[inspect.Parameter]:
    """Parameters for typer. Values arrive as typed, and are None where a flag is absent."""
    return [parameter(key, _annotation(key, owner, command)) for key in keys]


def parameter(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def command(
    callback: Callable[..., None], help_: str, parameters: list[inspect.Parameter]
) -> Callable[..., None]:
    """A function from which typer builds a command."""

    def call(**values: Any) -> None:
        callback(**values)

    call.__doc__ = help_
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in parameters}
    return call


def entries(values: dict[str, Any], owner: type = Job) -> dict[str, Entry]:
    """The flags that were given, with their values checked."""
    given = {}
    for key, value in values.items():
        name = "FILE" if key == "input" else flag(key)
        if value is None or value == []:
            continue
        if isinstance(value, list):
            several = isinstance(bare(fields(owner)[key].type), types.VarTupleType | types.DictType)
            if not several and len(set(value)) > 1:
                raise InputError(f"{name} is given twice, with different values; keep one")
            value = Groups(value) if several else value[0]
        given[key] = Entry(convert(key, value, name, owner), name)
    return given


def _annotation(key: str, owner: type, command: str) -> Any:
    described = fields(owner)[key].type
    assert isinstance(described, types.Metadata)
    words, kind = (described.extra_json_schema or {})["description"], bare(described)
    if isinstance(kind, types.BoolType):
        opposite = flag(key[3:] if key.startswith("no_") else f"no_{key}")
        return Annotated[
            bool | None, typer.Option(f"{flag(key)}/{opposite}", help=words, show_default=False)
        ]
    item = bare(kind.item_type) if isinstance(kind, types.VarTupleType) else kind
    choices = [str(value) for value in item.values] if isinstance(item, types.LiteralType) else []
    choices = list(FAMILIES.get(command, choices)) if key == "family" else choices
    usual = default(key, owner)
    if usual not in (None, ()) and "Default" not in words:
        words += f" Default: {','.join(map(str, usual)) if isinstance(usual, tuple) else usual}."
    option = typer.Option(
        flag(key),
        help=words,
        metavar=(described.extra or {})["metavar"]
        or "|".join(sorted(choices, key=lambda c: c != usual)),
        show_default=False,
        autocompletion=(lambda: choices) if choices else None,
    )
    return Annotated[list[str] | None, option]
