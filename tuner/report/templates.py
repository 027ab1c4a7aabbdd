"""The HTML templates beside this file. They escape every value, so users' text stays text."""

from functools import cache
from importlib.resources import files

import jinja2


@cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.FunctionLoader(lambda file: (files(__package__) / file).read_text("utf-8"))
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template(name)
