"""Errors for bad input, each of the type that the tool raises and of the one that Python would."""


class CasadiValueError(RuntimeError, ValueError):
    """CasADi reports every bad value as a `RuntimeError`."""


class CasadiTypeError(NotImplementedError, TypeError):
    """CasADi reports a wrong type as an overload that is not implemented."""


class CyipoptError(TypeError, ValueError):
    """cyipopt reports a bad option as a `TypeError`, and a wrong type as a `ValueError`."""


def as_casadi_error(error: TypeError | ValueError) -> Exception:
    kind = CasadiValueError if isinstance(error, ValueError) else CasadiTypeError
    return kind(*error.args).with_traceback(error.__traceback__)
