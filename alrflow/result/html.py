"""A result as HTML."""

from functools import cache

import jinja2

from alrflow.base.text import printable
from alrflow.result import text
from alrflow.result.data import ResultData
from alrflow.result.decision import decisions


@cache
def template(package: str, name: str) -> jinja2.Template:
    """A template that lies in `package`. It escapes all that it is given."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(package, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "number": text.number}
    return environment.get_template(name)


def fragment(result: ResultData) -> str:
    """The result for a notebook."""
    return template("alrflow.result", "result.html").render(
        header=text.estimate_header(result),
        rows=[text.estimate_row(estimate) for estimate in result.estimates],
        decisions=decisions(result),
        cost=text.cost(result),
        checks=[said for each in result.estimates for said in text.checks(each)],
        warnings=text.warnings_of(result),
    )
