"""Users' names, made harmless for each place where they are written.

A keyhole or a case may be called anything. Its name then stands in file names, spreadsheets, LaTeX
and Markdown, each of which gives some characters a meaning of its own.
"""

import hashlib
import html
import re
import unicodedata

TOTAL = "total"  # the reserved name of the union of all keyholes

# What to write for the characters that LaTeX would obey, misprint or refuse.
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "§": r"\S{}",
    "`": r"\`{}",
    "³": "$^3$",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
}
# Letters beyond ASCII that pdfLaTeX can set without further packages.
_ACCENTED = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿćčłńřšžČŁŠŽ"


def slug(name: str) -> str:
    """Return a safe file name for a user's name.

    A name that is safe already stays as it is. Any other is cut down to its ASCII words, and gets
    a checksum of the whole name, so that names such as "a/b" and "a b" do not share a file.
    """
    if re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?", name):
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = re.findall(r"[A-Za-z0-9]+", plain)
    return "-".join([*words, hashlib.sha256(name.encode()).hexdigest()[:8]])


def printable(text: str) -> str:
    """Return text on one line, with an escape such as \\n in place of each control character.

    A byte of a file's name that is not UTF-8, which Python holds as a lone surrogate, gets one too.
    """
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") else char for char in text
    )


def for_spreadsheet(text: str) -> str:
    """Return text for a CSV cell, with an apostrophe before it if it could be run as a formula.

    Text that has such apostrophes already gets one more, so `from_spreadsheet` can undo this.
    """
    return "'" + text if re.match(r"'*[=+\-@]", text) else text


def from_spreadsheet(text: str) -> str:
    """Return a CSV cell's text without the apostrophe that `for_spreadsheet` may have added."""
    return text[1:] if re.match(r"'+[=+\-@]", text) else text


def for_latex(text: str) -> str:
    """Return LaTeX source that prints this text.

    A character that plain pdfLaTeX lacks would stop it, so it is written as its code point.
    """
    return "".join(
        _LATEX.get(char, char if char.isascii() or char in _ACCENTED else f"(U+{ord(char):04X})")
        for char in text
    )


def for_markdown(text: str) -> str:
    """Return Markdown that shows this text as it is: not as emphasis, a link, maths or HTML."""
    text = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", text)
    return html.escape(text, quote=False)
