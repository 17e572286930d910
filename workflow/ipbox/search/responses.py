from ipbox.search.landscape import integrate_any_drift as integrate  # noqa: F401, E402, I001, RUF100  # ALIAS
from ipbox.search.landscape import likelihood_any_drift as likelihood  # noqa: F401, E402, I001, RUF100  # ALIAS
from ipbox.search.optimum import optimise_response as optimise_response  # noqa: F401, E402, I001, RUF100  # ALIAS

__all__ = ["integrate", "likelihood", "optimise_response"]  # ALIAS
