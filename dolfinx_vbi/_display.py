"""Short text and HTML forms, for a terminal and for a notebook. All text is escaped."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

_LEFT = ' style="text-align: left"'
_MOST_NAMED = 6


class Card(NamedTuple):
    """A title, and a few facts by name."""

    title: str
    facts: Mapping[str, object]

    def text(self) -> str:
        """The card on one line."""
        facts = "; ".join(f"{name} {fact}" for name, fact in self.facts.items())
        return f"<{self.title}{': ' * bool(facts)}{facts}>"

    def html(self) -> str:
        """The card as a table."""
        return html_table(self.title, (), self.facts.items())


def html_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table under a title. The first cell of each row is its heading."""

    def line(cells: Sequence[object], tag: str) -> str:
        first, *others = (escape(str(cell)) for cell in cells)
        rest = "".join(f"<{tag}{_LEFT}>{cell}</{tag}>" for cell in others)
        return f"<tr><th{_LEFT}>{first}</th>{rest}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td") for row in rows)
    return f"<p><strong>{escape(title)}</strong></p><table>{head}<tbody>{body}</tbody></table>"


def listed(names: Iterable[object]) -> str:
    """The first few of some names, and how many more there are."""
    texts = [str(name) for name in names]
    more = len(texts) - _MOST_NAMED
    return ", ".join(texts[:_MOST_NAMED]) + f" and {more} more" * (more > 0) or "none"


def show_as(card: Callable[[Any], Card], *kinds: type) -> None:
    """Give classes the text and HTML forms of a card.

    It works from outside, so that a change of wording recompiles no kernel that imports them.
    """
    for kind in kinds:
        setattr(kind, "__repr__", lambda self: card(self).text())  # noqa: B010
        setattr(kind, "_repr_html_", lambda self: card(self).html())  # noqa: B010
