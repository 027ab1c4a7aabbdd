"""A Griffe extension that keeps plain class attributes out of the API reference.

When Griffe inspects `coverage = 1.0`, it takes the docstring of `float` as that attribute's
docstring. Each class describes its attributes in its own docstring instead.
"""

import griffe


class HideClassAttributes(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: object) -> None:
        if "property" not in attr.labels:
            attr.docstring = None
