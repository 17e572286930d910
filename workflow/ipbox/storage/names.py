"""Users' names, made harmless for each place where they are written."""

import hashlib
import re
import unicodedata

TOTAL = "total"  # the union of all keyholes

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
_ACCENTED = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿćčłńřšžČŁŠŽ"


def slug(name: str) -> str:
    """A file name: the name itself if that is safe, else its safe part and a checksum."""
    if re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?", name):
        return name
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = re.findall(r"[A-Za-z0-9]+", plain)
    return "-".join([*words, hashlib.sha256(name.encode()).hexdigest()[:8]])


def for_spreadsheet(text: str) -> str:
    """An apostrophe keeps a spreadsheet from reading the text as a formula."""
    return "'" + text if re.match(r"'*[=+\-@]", text) else text


def from_spreadsheet(text: str) -> str:
    return text[1:] if re.match(r"'+[=+\-@]", text) else text


def for_latex(text: str) -> str:
    """Characters that plain pdfLaTeX lacks are written as their code points."""
    return "".join(
        _LATEX.get(c, c if c.isascii() or c in _ACCENTED else f"(U+{ord(c):04X})") for c in text
    )


def for_markdown(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
