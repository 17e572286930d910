"""Show a study's findings to its readers: as a page, in the terminal, in tables and in figures.

The rest of ipbox computes probabilities and stores them as records (`ipbox.results.findings`).
This package only selects, words and draws them. Its care goes into claiming no more than the
records support: a ceiling is rounded up, a missing value is an empty cell and never 0, and a name
that a user wrote stays text in every format.

Start with `summary.html.jinja`, which holds the page's wording, and with `facts`, which decides
which of its sentences apply. docs/claims.md lists the condition behind each claim.

The summary
    `facts` selects what may be said, and `page` fills the templates (`*.jinja`) with it. `notes`
    has the remarks that also go below tables or into warnings.
Tables
    `study_tables` and `page_tables` build the tables for readers, and `table` writes them as text,
    CSV, Markdown or LaTeX. `rows` and `answer_rows` make the CSV tables for programs.
Figures
    The four modules `*_figures` draw them, and `style` saves them. Only these import Matplotlib.

`formats` turns numbers into text for all three.
"""
