"""cyipopt's interface: `import fsqpfast.adapters.cyipopt as cyipopt`. It needs no cyipopt."""

from ._callbacks import CyIpoptEvaluationError
from ._minimize import minimize_ipopt
from ._problem import Problem

__all__ = ["CyIpoptEvaluationError", "Problem", "minimize_ipopt"]
