"""Fill the templates: summary.html, all_tables.html, and the summary that a run prints.

The wording and the HTML stand in the Jinja templates beside this module. They ask
`ipbox.report.facts` what applies, and format numbers with the filters in `FILTERS`. A page holds
its style sheet and its figures, so that it can be sent on as one file.

A template wraps its sentences like Markdown: a single line break is a space, and a blank line
ends a paragraph. The filter `unwrap` puts each paragraph back on one line.
"""

import base64
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from jinja2 import DictLoader, Environment, StrictUndefined
from markupsafe import Markup, escape

from ipbox.model.physics import SLOPE_FACTOR
from ipbox.report import formats
from ipbox.report.answer_rows import BAND_PASSED
from ipbox.report.facts import Findings
from ipbox.report.page_tables import answer_table, assumptions_table, ceilings_table, hazard_table
from ipbox.report.rows import AIMABLE
from ipbox.report.study_tables import probability_text, result_table
from ipbox.report.table import Table
from ipbox.results.findings import Drift, Result, SpinStatus, ranked_keyholes, ranking_probability

# Each is named in full, since only then does a job's checksum cover the file.
TEMPLATE_FILES = [
    Path(__file__).with_name("summary.html.jinja"),  # the body of summary.html
    Path(__file__).with_name("details.html.jinja"),  # its parts that fold away
    Path(__file__).with_name("parts.html.jinja"),  # the pieces of HTML that those two use
    Path(__file__).with_name("summary.txt.jinja"),  # the summary in the terminal
    Path(__file__).with_name("sentences.jinja"),  # what the page and the terminal share
    Path(__file__).with_name("document.html.jinja"),  # the frame around either page
    Path(__file__).with_name("table.html.jinja"),
    Path(__file__).with_name("page.css"),
]
MOST_PAGE_KEYHOLES = 16  # in the page's tables, counting the total
MOST_PRINTED_ROWS = 60

# A hyphen before a digit, at the start of a word. So those of a date such as 2036-04-13 stay.
MINUS_SIGN = re.compile(r"(?<![^\s(])-(?=\d)")
# A number as ipbox writes it: "1.20e-03", or the upper limit "<1e-290" once it is escaped. A name
# such as "1e-3" has neither the decimal point nor the exponent's two digits, and does not match.
E_NOTATION = re.compile(r"(?<![\w.])(?P<digits>\d\.\d+|(?<=&lt;)\d)e(?P<exponent>[+-]\d\d+)\b")


def summary_page(
    findings: Findings,
    *,
    name: str,
    pngs: Mapping[str, bytes],
    files: Collection[str],
    comparison: Table | None,
    made_with: str,
) -> str:
    """Return summary.html: the answer on one screen, with everything else folded away below it.

    Parameters
    ----------
    findings
        What the study has found. It must have a profile.
    name
        The study's title.
    pngs
        The figures' files: "chances", "why", "bounds", and "observations" if the findings have any.
    files
        The names of the study's tables, to which the page may link.
    comparison
        The paper's results beside ours, if the study has the paper's scenario.
    made_with
        The version and the seed, for the page's last line.
    """
    keyholes = ranked_keyholes(findings.results)
    listed = keyholes[:MOST_PAGE_KEYHOLES]
    tables = {"answer": answer_table(findings.answers)}
    if results := [result for keyhole in listed for result in findings.results_of(keyhole)]:
        tables |= {"ceilings": ceilings_table(results), "assumptions": assumptions_table(results)}
    if risks := [risk for keyhole in listed for risk in findings.risks if risk.keyhole == keyhole]:
        tables["hazard"] = hazard_table(risks)
    body = _render_html(
        "summary.html.jinja",
        findings=findings,
        pngs=pngs,
        files=files,
        tables={key: html_table(table) for key, table in tables.items()},
        comparison=comparison and html_table(comparison),
        unlisted_keyholes=len(keyholes) - len(listed),
        made_with=made_with,
    )
    return html_document(f"Impact risk: {name}", [body])


def terminal_summary(findings: Findings, has_page: bool) -> list[str]:
    """Return the lines that a run prints at its end: the page's answer, with its warnings.

    If the run makes no page, the notes that would fold away there are printed too.
    """
    template = _environment(is_html=False).get_template("summary.txt.jinja")
    return template.render(findings=findings, has_page=has_page).splitlines()


def terminal_table(results: Sequence[Result], notes: Sequence[str]) -> list[str]:
    """Return the lines of the paper's Table 3, for a run whose targets stop short of the answer.

    A long table is cut to its most probable rows. The `notes` on the whole study follow it.
    """
    table = result_table(results, notes)
    if len(results) > MOST_PRINTED_ROWS:
        highest = sorted(results, key=ranking_probability, reverse=True)[:MOST_PRINTED_ROWS]
        table = result_table(highest, [f"These are the highest of {len(results)} rows.", *notes])
    return table.text().splitlines()


def html_table(table: Table) -> Markup:
    """Return a table as HTML, with its caption as a heading and its notes below it."""
    return _render_html("table.html.jinja", table=table)


def html_document(title: str, parts: Iterable[Markup]) -> str:
    """Return a whole page with this title. Its `parts` are HTML, such as `html_table` returns."""
    return str(_render_html("document.html.jinja", title=title, parts=parts))


def _render_html(template: str, **variables: object) -> Markup:
    """Fill an HTML template, and mark the result as HTML so that it is not escaped again."""
    return Markup(_environment(is_html=True).get_template(template).render(variables))


@cache
def _environment(is_html: bool) -> Environment:
    """Return Jinja's environment for the pages, or the one for the terminal.

    There are two, because escaping is decided when a template is compiled. The shared sentences
    must escape a user's names on a page, and must leave them alone in the terminal. In both, a
    misspelt fact is an error and not a blank.
    """
    environment = Environment(
        loader=DictLoader({path.name: path.read_text("utf-8") for path in TEMPLATE_FILES}),
        autoescape=is_html,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(FILTERS)
    environment.tests["number_cell"] = lambda cell: isinstance(cell, formats.NumberCell)
    environment.globals.update(CONSTANTS)
    return environment


def _unwrap(text: str) -> str:
    """Put each paragraph of a template's text on one line, and drop the blank lines between them.

    The result has the type of `text`, so that escaped HTML (`Markup`) is not escaped again.
    """
    paragraphs = filter(None, re.split(r"\n\s*\n", text.strip()))
    lines = [re.sub(r"\s*\n\s*", " ", paragraph.strip()) + "\n" for paragraph in paragraphs]
    return type(text)("".join(lines))


def _typeset(text: str) -> Markup:
    """Return text as HTML, with true minus signs, and with "1.20e-03" as a power of ten.

    The text is escaped first, unless it is `Markup` already, so only these tags are added.
    """
    with_minus_signs = MINUS_SIGN.sub("&minus;", escape(text))
    return Markup(E_NOTATION.sub(_power_of_ten, with_minus_signs))


def _power_of_ten(number: re.Match[str]) -> str:
    """Return a number in e-notation as HTML: its digits times a power of ten, on one line.

    `number` is a match of E_NOTATION. A power of 0 is left out, and &#8202; is a hair space.
    """
    exponent = str(int(number["exponent"])).replace("-", "&minus;")
    power = "" if exponent == "0" else f"&#8202;&times;&#8202;10<sup>{exponent}</sup>"
    return f'<span class="number">{number["digits"]}{power}</span>'


# What the templates may write after a "|", and the constants that they may name.
FILTERS: dict[str, Callable[..., Any]] = {
    "chance": formats.chance,
    "other_form": formats.other_form,
    "sci": formats.page_number,
    "sci_up": partial(formats.page_number, is_ceiling=True),
    "probability": partial(probability_text, smallest=formats.SMALLEST_SHOWN),
    "percent_down": formats.percent_down,
    "tenths_down": lambda chance: min(int(10 * chance), 9),
    "energy": formats.energy,
    "size": formats.size,
    "distance": lambda km: formats.length(1000 * formats.significant(km, 3)),
    "significant": formats.significant,
    "number": format,
    "variable": lambda name: formats.VARIABLE_WORDS[name].in_sentence,
    "base64": lambda data: base64.b64encode(data).decode(),
    "unwrap": _unwrap,
    "typeset": _typeset,
}
CONSTANTS = {
    "aimable_note": AIMABLE,
    "drift_words": {
        Drift.DIURNAL: "under the paper's model",
        Drift.SEASONAL: "with the seasonal term, for a large body",
        Drift.SPHERE: "under the linear theory for a sphere of finite size",
        Drift.BAND: "with the worst drift that the band allows",
    },
    "band_passed": BAND_PASSED,
    "slope_factor": SLOPE_FACTOR,
    "spin_status": SpinStatus,
}
