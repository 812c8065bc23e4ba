"""The check rules. Each file of this package adds those that it lists in its `RULES`."""

import pkgutil
from importlib import import_module

from chiphost.model.check_rule import CheckRule

CHECK_RULES: dict[str, CheckRule] = {
    rule.name: rule
    for file in pkgutil.iter_modules(__path__)
    for rule in import_module(f"{__name__}.{file.name}").RULES
}
