from ipbox.report.study_tables import audit_table as audit_table  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.study_tables import families_table as families_table  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.study_tables import paper_tables as paper_tables  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.study_tables import posterior_table as posterior_table  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.study_tables import provenance_table as provenance_table  # noqa: F401, E402, I001  # ALIAS
from ipbox.report.study_tables import sensitivity_table as sensitivity_table  # noqa: F401, E402, I001  # ALIAS
__all__ = ["audit_table", "families_table", "paper_tables", "posterior_table", "provenance_table", "sensitivity_table"]  # ALIAS
