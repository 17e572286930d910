"""Each probability that the paper published, beside ours."""

from collections.abc import Sequence

from ipbox.model.family import Model
from ipbox.model.settings import Keyhole
from ipbox.paper.published import CALIBRATED, PublishedValue, published
from ipbox.quadrature.integral import integrate
from ipbox.report.formats import NumberCell, number_cell, page_number
from ipbox.report.rows import result_row
from ipbox.report.table import Table
from ipbox.results.findings import Result
from ipbox.storage.files import Row

QUANTITY_TITLES = {
    "ip_reference": "reference",
    "ip_min": "minimum",
    "ip_max": "maximum",
    "ip_at_published_maximiser": "at the paper's maximiser",
}
CONTRADICTED = "The paper's fixed-obliquity maxima contradict its other results."


def _comparison_row(entry: PublishedValue, quantity: str, ours: float) -> Row:
    """Set our value of a `quantity` beside a published one. A published 0 gives no ratio."""
    return {
        "keyhole": entry["keyhole"],
        "case": entry["case"],
        "quantity": quantity,
        "published": float(entry["value"]),
        "ours": ours,
        "ratio": ours / entry["value"] if entry["value"] else None,
        "fitted": entry.get("fitted", False),
        "source": entry["source"],
    }


def comparison(model: Model, keyholes: Sequence[Keyhole], results: Sequence[Result]) -> list[Row]:
    """Return comparison.csv, for a study that has the paper's scenario.

    For the first case, the paper also gives the member at each maximum. Our probability at that
    member gets a row too. If it matches the paper's maximum and our maximum does not, the two
    searches differ; if it does not match, the two estimates of one probability do.
    """
    our_rows = {(result.keyhole, result.case): result_row(result) for result in results}
    rows = []
    for entry in published()["values"]:
        name, quantity = entry["keyhole"], entry["quantity"]
        rows.append(_comparison_row(entry, quantity, our_rows[name, entry["case"]][quantity]))
        if quantity == "ip_max" and entry["case"] == results[0].case:
            member = model.member(published()["maximisers"][name])
            windows = model.windows(keyhole for keyhole in keyholes if keyhole["name"] == name)
            ip = integrate(member, windows).value
            rows.append(_comparison_row(entry, "ip_at_published_maximiser", ip))
    return rows


def comparison_table(rows: Sequence[Row]) -> Table:
    """Lay out the rows of comparison.csv for readers, as computed or as read back from the file."""
    lines = [
        [
            row["keyhole"],
            row["case"],
            QUANTITY_TITLES[row["quantity"]],
            number_cell(row["published"], ".3g"),
            number_cell(row["ours"], ".2e" if row["ours"] else "g"),
            number_cell(row["ratio"], ".2f"),
            # Read back from the file, `fitted` is text.
            row["source"] + (", fitted" if str(row["fitted"]) == "True" else ""),
        ]
        for row in rows
    ]
    header = ["Keyhole", "Case", "Quantity", "Paper", "ipbox", "Ratio", "Source"]
    return Table("Each published probability beside ours.", header, lines, [CALIBRATED])


def short_comparison_table(rows: Sequence[Row]) -> Table:
    """Lay out comparison.csv for the page: for each keyhole, the paper's row above ours.

    A column is one quantity in one case. The first case's name is left out.
    """
    lines: dict[str, dict[str, str]] = {}
    for row in rows:
        if row["quantity"] != "ip_at_published_maximiser":
            case = "" if row["case"] == rows[0]["case"] else f", {row['case']}"
            title = QUANTITY_TITLES[row["quantity"]].capitalize() + case
            # The paper gives two digits or three, and a third that is 0 would be ours.
            papers = NumberCell(f"{row['published']:.2e}".replace("0e", "e"))
            texts = {
                "paper": (row["published"], papers),
                "ipbox": (row["ours"], page_number(row["ours"])),
            }
            for whose, (value, text) in texts.items():
                cell = text if value else NumberCell("0")
                lines.setdefault(f"{row['keyhole']}, {whose}", {})[title] = cell
    titles = list(dict.fromkeys(title for cells in lines.values() for title in cells))
    cells = [[name, *(line.get(title, "") for title in titles)] for name, line in lines.items()]
    caption = "The paper's results beside ours, under its model of the drift"
    return Table(caption, ["Keyhole", *titles], cells, [CALIBRATED, CONTRADICTED])
