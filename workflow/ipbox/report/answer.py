from ipbox.report.facts import Findings as Findings  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.page import terminal_summary as printed  # noqa: F401, E402, I001  # ALIAS
__all__ = ["Findings", "printed"]  # ALIAS
