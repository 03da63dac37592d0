"""Fills page.md.jinja with the tables and plots of the results."""

from collections import Counter
from pathlib import Path

from jinja2 import StrictUndefined, Template

from support.verification.plots import draw
from support.verification.tables import table

TEMPLATE = Path(__file__).with_name("page.md.jinja")


def tally(results):
    """Such as '140 passed, 2 skipped'."""
    counts = Counter(result.outcome.replace("xfailed", "known to miss") for result in results)
    return ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())


def write_page(results, page, template=TEMPLATE):
    """Writes the page, and its plots into the folder of the same name."""
    folder = page.with_suffix("")
    subjects, figures = {}, {}
    for result in results:
        subjects.setdefault(result.subject, []).append(result)
        for curve in result.check.curves:
            figures.setdefault(curve.figure, []).append(curve)
    placed = {}

    def plot(name, caption):
        if name not in figures:
            return f"{caption} **Not drawn**, because its test did not get that far."
        placed[name] = figures.pop(name)
        return f"{caption}\n\n![Ours and the reference]({folder.name}/{name}.png)"

    text = Template(template.read_text("utf-8"), undefined=StrictUndefined).render(
        tally=tally(results), table=lambda subject: table(subjects.pop(subject)), plot=plot
    )
    if subjects or figures:
        raise LookupError(f"{template} has no place for {', '.join([*subjects, *figures])}.")
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("*.png"):
        old.unlink()
    for name, curves in placed.items():
        draw(curves, folder / f"{name}.png")
    page.write_text(text + "\n", "utf-8")
