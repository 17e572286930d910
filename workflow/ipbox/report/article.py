"""The paper's Tables 1 to 5 for any scenario, and the further tables of the report."""

from collections.abc import Mapping, Sequence

import numpy as np

from ipbox.model.family import Model
from ipbox.model.kernel import Interval
from ipbox.model.variables import WEIGHT_NAMES, Variable
from ipbox.report.formats import LABELS, label
from ipbox.report.render import Figure, Table
from ipbox.report.result_table import figure, result_table, shown
from ipbox.results.findings import Result, Sensitivity, cases_of, maximiser, with_samples
from ipbox.storage.files import Row

MOST_LISTED_BINS = 12  # more are left to scenario.json and optimal_parameters.csv


def _interval(ends: Interval) -> str:
    return f"{ends[0]:g}" if ends[0] == ends[1] else f"{ends[0]:g} to {ends[1]:g}"


def _kind(variable: Variable) -> str:
    if variable.family == "mixture":
        return "mixture: " + ", ".join(kernel.family for kernel in variable.kernels)
    return f"{len(variable.kernels)} bins" if variable.family == "bins" else variable.family


def describe(member: Variable) -> Figure:
    """One distribution in the paper's short notation."""
    if len(member.kernels) > MOST_LISTED_BINS and member.family == "bins":
        return Figure(f"{len(member.kernels)} frequencies")
    parts = []
    for kernel, (weight, _) in zip(member.kernels, member.weights, strict=True):
        joint = " ± " if "sd" in kernel.parameters else " to "
        values = [f"{value:.4g}" for value, _ in kernel.bounds]
        shape = "{} +{}/-{}".format(*values) if len(kernel.spreads) > 1 else joint.join(values)
        share = f"{100 * weight:.4g}%"
        parts.append({"bins": share, "mixture": f"{share} of {shape}"}.get(member.family, shape))
    return Figure(", ".join(parts))


def _listed(variable: Variable) -> dict[str, str]:
    if len(variable.kernels) > MOST_LISTED_BINS and variable.family == "bins":
        return {"frequencies": "intervals" if variable.is_free else "fixed"}
    return {key: _interval(ends) for key, ends in variable.intervals().items()}


def families_table(model: Model) -> Table:
    rows = [
        [
            label(name) if i == 0 else "",
            _kind(variable) if i == 0 else "",
            key.replace("_", " "),
            Figure(ends),
        ]
        for name, variable in model.variables.items()
        for i, (key, ends) in enumerate(_listed(variable).items())
    ]
    notes = ["A mean and an sd are those of the variable itself, before truncation to its range."]
    if any(variable.family in WEIGHT_NAMES for variable in model.variables.values()):
        notes.append("The frequencies or weights of a variable sum to 1.")
    caption = "Families of distributions of the uncertain variables."
    return Table(caption, ["Variable", "Family", "Parameter", "Range"], rows, notes)


def _ranges(model: Model) -> Table:
    rows = [[label(name), *map(figure, model.support(name))] for name in model.variables]
    caption = "The uncertainty space. Each distribution is truncated to it and renormalised."
    return Table(caption, ["Variable", "Lower bound", "Upper bound"], rows)


def _references(model: Model) -> Table:
    rows = [[label(name), _kind(v), describe(v)] for name, v in model.references.items()]
    return Table("Reference distributions.", ["Variable", "Family", "Parameters"], rows)


def _optima(model: Model, results: Sequence[Result], parameters: Sequence[Row]) -> Table:
    members = {
        f"{own.keyhole} max., {case}": (
            model.member(maximiser(parameters, own.keyhole, case))
            if own.bounds.most.value
            else None
        )
        for case in cases_of(results)
        for own in results
        if own.case == case and own.bounds
    }
    rows = [
        [label(name), *(describe(m.variables[name]) if m else "any" for m in members.values())]
        for name in model.variables
    ]
    caption = "The distributions that give the maximum impact probability."
    return Table(caption, ["Variable", *members], rows, most_columns=4)


def paper_tables(
    model: Model, results: Sequence[Result], parameters: Sequence[Row], notes: Sequence[str]
) -> list[Table]:
    return [
        families_table(model),
        _ranges(model),
        result_table(results, notes),
        _references(model),
        _optima(model, with_samples(results), parameters),
    ]


def sensitivity_table(found: Sequence[Sensitivity]) -> Table:
    outside = dict.fromkeys(LABELS[own.fixed][0] for own in found if not own.is_inside)
    covered = "The first case's ceiling holds for each of them."
    if outside:
        names = ", ".join(outside)
        covered = f"The ceiling does not cover a reference that lies outside its family: {names}."
    return Table(
        "The bounds with one more variable held at its reference distribution.",
        ["Keyhole", "Fixed", "IP min.", "IP max.", "Share of the maximum left"],
        [
            [
                own.keyhole,
                LABELS[own.fixed][0],
                shown(own.least),
                shown(own.most),
                figure(own.share, ".1%"),
            ]
            for own in found
        ],
        [f"These are the best members found. {covered}" if found else "None were computed."],
    )


def posterior_table(rows: Sequence[Row]) -> Table:
    def cells(row: Row, when: str) -> list[str]:
        mean, sd, low, high = (row[f"{key}_{when}"] for key in ("mean", "sd", "low", "high"))
        digits = int(np.clip(3 + np.log10(abs(mean) / sd), 3, 9)) if mean and sd > 0 else 6
        return [
            Figure(f"{mean:.{digits}g} ± {sd:.2g}"),
            Figure(f"{low:.{digits}g} to {high:.{digits}g}"),
        ]

    return Table(
        "Each variable at the reference, before the measurement of A2 and after it.",
        ["Variable", "Before", "5% to 95%", "After", "5% to 95%"],
        [[label(row["variable"]), *cells(row, "before"), *cells(row, "after")] for row in rows],
    )


def audit_table(rows: Sequence[Row]) -> Table:
    return Table(
        "Each reported probability, from each estimator that computed it.",
        [
            "Keyhole",
            "Case",
            "Quantity",
            "Search",
            "Quadrature",
            "Fresh samples",
            "Status",
            "Runs agreeing",
        ],
        [
            [
                *(row["keyhole"], row["case"], row["quantity"], figure(row["search_value"], ".3g")),
                *(
                    f"{row[f'{m}_value']:.5g} ± {row[f'{m}_error']:.1g}"
                    if row[f"{m}_value"] >= 0
                    else ""
                    for m in ("quadrature", "fresh")
                ),
                row["status"],
                f"{row['runs_agreeing']:g} of {row['runs']:g}" if row["runs"] > 0 else "",
            ]
            for row in rows
        ],
    )


def provenance_table(facts: Mapping[str, object]) -> Table:
    rows = [[key, str(value)] for key, value in facts.items()]
    return Table("Seed and versions.", ["Item", "Value"], rows)
