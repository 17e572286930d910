from ipbox.report.table import Table as Table  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.table import latex_document as latex_document  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.page import html_document as html_document  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.page import html_table as html_table  # noqa: F401, E402, I001  # ALIAS
__all__ = ["Table", "latex_document", "html_document", "html_table"]  # ALIAS
