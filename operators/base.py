# mypy: disable-error-code="valid-type"
"""What the operators on domains share."""

from collections.abc import Callable
from typing import Any

from bpy.props import StringProperty

from ..bake.errors import BakeError


class OnDomains:
    """A mix-in. Reporting an error is what makes an operator raise when a script calls it."""

    domain: StringProperty(
        name="Domain", description="The domain object's name. Empty means every domain", options={"SKIP_SAVE", "HIDDEN"}
    )
    report: Callable[[set[str], str], None]

    def act(self, context: Any) -> None:
        raise NotImplementedError

    def attempt(self, action: Callable[[Any], None], context: Any) -> set[str]:
        try:
            action(context)
        except BakeError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}

    def execute(self, context: Any) -> set[str]:
        return self.attempt(self.act, context)
