# How high could an asteroid's impact probability be? config/config.yaml sets the scenario.
#
# scenario -> sample -> search (IDEA) -> confirm (optimise, fresh samples) -> tables, figures
# quadrature -> reference, zeta p-box, sensitivity ------------------------^


include: "workflow/rules/common.smk"
include: "workflow/rules/slices.smk"
include: "workflow/rules/orbit.smk"
include: "workflow/rules/evidence.smk"
include: "workflow/rules/survey.smk"
include: "workflow/rules/bounds.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/answer.smk"
include: "workflow/rules/reproduction.smk"


if not IS_MODULE:

    report: "workflow/report/study.rst"


rule all:
    default_target: not IS_MODULE
    input:
        ORBIT_FILES,
        shards,
        rules.result_tables.output,
        rules.assumptions_table.output,
        rules.answer.output,
        rules.risk_table.output if SCAN else [],
        rules.bounds_figure.output,
        rules.answer_figures.output,
        rules.summary.output,
        if_observable(rules.observations_figure.output),
        if_bounded(rules.detail_tables.output, rules.paper_tables.output),
        if_explained(rules.convergence_figure.output),
        if_uncertain(
            rules.pbox_tables.output,
            rules.gaussian_figure.output,
            rules.variables_figure.output,
            rules.zeta_figure.output,
            rules.sensitivity_figure.output,
            rules.keyholes_figure.output if BASE.orbit else [],
            rules.slope_figure.output if IS_PAPER else [],
        ),
        lambda wildcards: rules.posterior_figures.output if has_posterior() else [],


rule bounds:
    input:
        ORBIT_FILES,
        rules.result_tables.output,
        rules.assumptions_table.output,
        rules.answer.output,


rule paper_scheme:
    input:
        rules.scheme_figure.output,


rule encounter:
    input:
        encounter_table,


print_sources()


onsuccess:
    print_results()
