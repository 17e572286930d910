"""Tables for programs and for readers.

Takes the stored records of the references, searches and bounds.
Gives rows for CSV files, and `Table`s that render as text, Markdown, LaTeX or HTML.
"""
