from ipbox.inputs.starter import now as now  # ALIAS

__all__ = ["now"]  # ALIAS
