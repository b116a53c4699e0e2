"""The methods of a solver that give out its model, under the names that CasADi has for Ipopt."""

from collections.abc import Mapping
from typing import Any

from ...api.extras import require
from ._inputs import Statement
from ._supplied import PARTS, part_of


class Oracle:
    def __init__(self, statement: Statement, has_hessian: bool) -> None:
        self._statement = statement
        self._names = [name for name in PARTS if has_hessian or name != "nlp_hess_l"]

    def oracle(self) -> Any:
        """The function (x, p) -> (f, g), with the shapes that the user gave them."""
        casadi, model = require("casadi", "nlpsol"), self._statement.model
        kind = casadi.SX if model.is_a("SXFunction") else casadi.MX
        of_p, of_x, of_g = self._statement.layouts
        p, x = kind.sym("p", of_p), kind.sym("x", of_x)
        columns = [casadi.sparsity_cast(v, model.sparsity_in(i)) for i, v in enumerate((p, x))]
        f, g = model.call(columns, True, False)
        outputs = [f, casadi.reshape(g, of_g.shape)]
        return casadi.Function("nlp", [x, p], outputs, ["x", "p"], ["f", "g"])

    def has_function(self, name: str) -> bool:
        return name in self._names

    def get_function(self, name: str | None = None) -> Any:
        if name is None:
            return list(self._names)
        if name not in PARTS:
            raise RuntimeError(f"the solver has the functions {', '.join(PARTS)}, not {name}")
        supplied = self._statement.supplied
        return supplied[name] if name in supplied else part_of(self.oracle(), name)

    def generate_dependencies(self, file: str, options: Mapping[str, Any] | None = None) -> str:
        """Write the model as C. As for Ipopt, the functions that were supplied are left out."""
        code, oracle = require("casadi", "nlpsol").CodeGenerator(file, options or {}), self.oracle()
        code.add(oracle)
        for name in self._names:
            if name not in self._statement.supplied:
                code.add(part_of(oracle, name))
        return code.generate()
