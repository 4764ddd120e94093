"""A Markdown extension that turns formulas into MathML, so that a page fetches nothing for them."""

import html
import re

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _converted(found: re.Match[str]) -> str:
    return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")


class Formulas(Postprocessor):
    """Converts what the arithmatex extension has marked."""

    def run(self, text: str) -> str:
        """Return the page with MathML."""
        return FORMULA.sub(_converted, text)


class MathML(Extension):
    """What the site's settings name."""

    def extendMarkdown(self, md: Markdown) -> None:
        """Run after every other step."""
        md.postprocessors.register(Formulas(md), "mathml", 0)
