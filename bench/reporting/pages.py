"""The template environment. Autoescape keeps users' text as text."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from bench.units import show


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("bench.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters["show"] = show
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
