"""The typed options and the docstrings of `plan` and `order` list the same options as `Settings`."""

import inspect
import re

import lotwise
import pytest
from lotwise.planning.core.options import OrderOptions, PlanOptions
from lotwise.planning.core.settings import Settings


def test_every_setting_is_a_typed_option():
    files = {
        "drivers",
        "suppliers",
        "offers",
        "purchase_orders",
        "customer_orders",
        "overrides",
        "receipts",
        "settings",
        "save_settings",
    }
    assert OrderOptions.__annotations__.keys() - files == Settings.model_fields.keys()


@pytest.mark.parametrize(("function", "options"), [(lotwise.plan, PlanOptions), (lotwise.order, OrderOptions)])
def test_the_docstring_lists_every_argument_and_option(function, options):
    arguments = inspect.signature(function).parameters.keys() - {"options"}
    section = inspect.getdoc(function).partition("Args:")[2].partition("Returns:")[0]
    documented = re.findall(r"(?m)^    (\w+): ", section)
    assert sorted(documented) == sorted(arguments | options.__annotations__.keys())
