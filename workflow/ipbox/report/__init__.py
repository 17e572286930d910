"""Tables for programs and for readers.

Takes the records of findings/, and computes nothing.
Gives rows for CSV files, and `Table`s that render as text, Markdown, LaTeX or HTML.
"""
