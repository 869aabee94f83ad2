"""The API's keywords are typed and documented, and follow the commands' options."""

import inspect
import pydoc

import pytest

import emadjust
from emadjust.api import generate, keywords
from emadjust.commands.table import JOBS
from emadjust.job import keys
from emadjust.job.declare import declared


def test_the_typed_keywords_are_up_to_date():
    current = generate.TARGET.read_text(encoding="utf-8") == generate.source()
    assert current, "run: python -m emadjust.api.generate"


@pytest.mark.parametrize("kind", JOBS, ids=lambda kind: kind.command)
def test_every_option_is_a_typed_and_documented_keyword(kind):
    assert kind.command in emadjust.__all__, "add its function to api/__init__.py and __init__.py"
    function, name = getattr(emadjust, kind.command), f"{kind.command.title()}Options"
    assert name in function.__annotations__["options"]
    assert set(getattr(keywords, name).__annotations__) == set(keys.keywords(kind))
    assert set(keys.keywords(kind)) <= set(inspect.signature(function).parameters)
    shown = " ".join(pydoc.plain(pydoc.render_doc(function)).split())
    assert f"emadjust.{kind.command}(" in shown
    assert all(declared(kind)[key].description in shown for key in keys.keywords(kind))
