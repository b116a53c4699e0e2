"""cyipopt's interface: `import fsqpfast.adapters.cyipopt as cyipopt`. It needs no cyipopt."""

from .._ipopt.names import IPOPT_VERSION as IPOPT_VERSION
from ._callbacks import CyIpoptEvaluationError
from ._info import STATUS_MESSAGES as STATUS_MESSAGES
from ._logging import set_logging_level
from ._minimize import minimize_ipopt
from ._problem import Problem

#: The release of cyipopt whose interface this is. Programs choose their calls by it.
__version__ = "1.7.0"

__all__ = ["CyIpoptEvaluationError", "Problem", "minimize_ipopt", "set_logging_level"]
