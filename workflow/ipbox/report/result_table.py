from ipbox.report.formats import number_cell as figure  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.formats import rounded_up as rounded_up  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.study_tables import result_table as result_table  # noqa: F401, E402, I001  # ALIAS
__all__ = ["figure", "rounded_up", "result_table"]  # ALIAS
