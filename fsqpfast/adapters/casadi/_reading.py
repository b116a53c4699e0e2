"""Read a CasADi model as a graph of scalars, unless that would change it or cost too much.

An MX graph is followed one matrix operation at a time. Each function that it calls is read once,
and then copied for every call.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._native.expressions.operations import Op
from ..._native.tracing.pasting import Collage
from ...expressions import Graph, MatrixProduct
from ...model import Indices
from ._custom_derivatives import has_custom_derivatives
from ._graph import is_open, meanings_of, scalar_graph
from ._matrix_operations import Constant, constant, nodes_of, product, projected, rules_of
from ._tables import Tables, is_table

NODES_AN_UNKNOWN = 5000  # for each variable and row; more take longer to write out than to solve
FEW_NODES = 10**5  # a graph with fewer nodes is always written out
MOST_NODES = 2 * 10**7  # in any case: each takes about 100 bytes while it is set up
LARGE_PRODUCT = 500  # multiplications, from which CasADi's loop for a product is as quick as ours
PRODUCTS_AN_UNKNOWN = 20  # such multiplications take longer to set up than the solve would
SAVED_A_NODE = 0.25  # of the time to set up one of them, which each other node wins back

#: These check or report the value that passes through them, which their scalar form would not.
UNREADABLE = "ASSERTION MONITOR DUMP PRINTME"
#: These hold no data, so the patterns of their operands and their result say all.
PLAIN = "NORM1 NORM2 NORMF NORMINF MMIN MMAX BILIN RANK1 DETERMINANT INVERSE HORZREPSUM"
NOTHING = np.zeros(0, np.intc)


class Unreadable(Exception):
    """No graph of scalars has the same values and derivatives."""


class Piece(NamedTuple):
    """A function's graph, whose inputs have its last vector first."""

    graph: Graph
    #: How many multiplications of large matrix products are among its nodes.
    multiplications: int
    #: Where the entries of each of the function's outputs lie among the graph's.
    spans: list[slice]


@cache
def operation_codes(casadi: Any, names: str) -> frozenset[int]:
    """The codes of those of the named operations that this release of CasADi has."""
    known = (f"OP_{name}" for name in names.split())
    return frozenset(getattr(casadi, name) for name in known if hasattr(casadi, name))


def is_loop(function: Any) -> bool:
    """Whether it does nothing but call the function that it holds, several times."""
    return bool(function.is_a("Map") or function.class_name() == "MapSum")


@cache
def _entrywise(casadi: Any) -> dict[int, int]:
    meanings = enumerate(meanings_of(casadi)[:, 0].tolist())
    return {code: op for code, op in meanings if Op.ADD <= op < Op.PRODUCT}


def _spans(sizes: list[int]) -> list[slice]:
    end = 0
    return [slice(end, end := end + size) for size in sizes]


def read_model(casadi: Any, model: Any) -> Graph | None:
    """The graph of a function from (p, x) to (f, g). That of an SX function may be opaque."""
    unknowns = model.nnz_in(1) + model.nnz_out()
    reader = Reader(casadi, min(NODES_AN_UNKNOWN * unknowns + FEW_NODES, MOST_NODES))
    try:
        graph, multiplications, _ = reader.read(model)
    except (Unreadable, MemoryError):
        return None
    others = graph.op.size - 2 * multiplications
    if multiplications > PRODUCTS_AN_UNKNOWN * unknowns + SAVED_A_NODE * others:
        return None
    return graph._replace(variables=model.nnz_in(1), calls=tuple(reader.tables.calls))


class Reader:
    def __init__(self, casadi: Any, most_nodes: int) -> None:
        self.casadi, self.most_nodes, self.tables = casadi, most_nodes, Tables()
        self._pieces: dict[Any, Piece] = {}

    def read(self, function: Any) -> Piece:
        spans = _spans([*map(function.nnz_out, range(function.n_out()))])
        if function.is_a("SXFunction"):
            return Piece(scalar_graph(self.casadi, function, self.tables), 0, spans)
        body = Body(self, function)
        outputs = np.concatenate([NOTHING, *body.outputs()])
        op, operands, numbers, places, _ = body.collage.export()
        listed = body.collage.products
        products = (MatrixProduct(a, places[nodes], int(places[at])) for a, nodes, at in listed)
        count = body.collage.inputs
        graph = Graph(count, count, op, operands, numbers, places[outputs], tuple(products))
        return Piece(graph, body.multiplications, spans)

    def called(self, function: Any) -> Piece:
        if (key := hash(function)) not in self._pieces:
            is_graph = function.is_a("SXFunction") or function.is_a("MXFunction")
            if is_graph and has_custom_derivatives(self.casadi, function):
                raise Unreadable
            self._pieces[key] = self._opened(function)
        return self._pieces[key]

    def expanded(self, node: Any) -> Piece:
        """CasADi writes out an operation for which we have no rule."""
        casadi, key = self.casadi, None
        patterns = [node.dep(i).sparsity() for i in range(node.n_dep())]
        if node.op() in operation_codes(casadi, PLAIN):
            key = node.op(), *(each.serialize() for each in (node.sparsity(), *patterns))
        if key is None or key not in self._pieces:
            symbols = [casadi.MX.sym("operand", pattern) for pattern in patterns]
            try:
                alone = casadi.Function("operation", symbols, node.eval_mx(symbols)).expand()
            except RuntimeError:  # Some operations on matrices have no scalar form.
                raise Unreadable from None
            self._pieces[key] = self._opened(alone)
        return self._pieces[key]

    def _opened(self, function: Any) -> Piece:
        if not is_open((piece := self.read(function)).graph):
            raise Unreadable
        return piece


class Body:
    """The nodes of one function that is not an SX function."""

    def __init__(self, reader: Reader, function: Any) -> None:
        self.reader, self.casadi, self.function = reader, reader.casadi, function
        self.collage, self.multiplications = Collage(function.nnz_in(), reader.most_nodes), 0
        nodes, last_first = self.collage.input_nodes(), range(function.n_in())[::-1]
        self.inputs = [nodes[span] for span in _spans([*map(function.nnz_in, last_first)])][::-1]

    def outputs(self) -> list[Indices]:
        function = self.function
        if function.is_a("MXFunction"):
            return self._follow()
        if is_loop(function):
            return self._loop()
        if function.class_name() == "Switch":
            return self._switch()
        if not is_table(function):
            raise Unreadable
        indices = self.reader.tables.indices(function)
        return [np.array([self.collage.call(index, self.inputs[0]) for index in indices])]

    def _paste(self, piece: Piece, inputs: list[Indices]) -> list[Indices]:
        found = self.collage.paste(piece.graph, np.concatenate([*inputs[::-1], NOTHING])[None])[0]
        self.multiplications += piece.multiplications
        return [found[span] for span in piece.spans]

    def _follow(self) -> list[Indices]:
        """Run the function's instructions, with nodes in its registers."""
        casadi, function, collage = self.casadi, self.function, self.collage
        outputs = [np.zeros(function.nnz_out(i), np.intc) for i in range(function.n_out())]
        steps, registers = range(function.n_instructions()), dict[int, Any]()
        codes = [*map(function.instruction_id, steps)]
        if not operation_codes(casadi, UNREADABLE).isdisjoint(codes):
            raise Unreadable
        entrywise, has_constants = _entrywise(casadi), False
        reads, writes = function.instruction_input, function.instruction_output
        for k, code in enumerate(codes):
            operands: list[Any] = [] if code == casadi.OP_INPUT else [*map(registers.get, reads(k))]
            if has_constants and code != casadi.OP_MTIMES:
                operands = [nodes_of(collage, each) for each in operands]
            if code in entrywise:
                registers[writes(k)[0]] = collage.entrywise(entrywise[code], *operands)
            elif code == casadi.OP_OUTPUT:
                place = function.instruction_MX(k).info()
                outputs[place["ind"]][place["offset"] :][: operands[0].size] = operands[0]
            else:
                results = self._results(code, function.instruction_MX(k), operands)
                has_constants |= code == casadi.OP_CONST and isinstance(results[0], Constant)
                registers.update(zip(writes(k), results, strict=True))
            registers[-1] = NOTHING
        return outputs

    def _results(self, code: int, node: Any, operands: list[Any]) -> list[Any]:
        casadi, collage = self.casadi, self.collage
        if rule := rules_of(casadi).get(code):
            return rule(casadi, collage, node, *operands)
        if code == casadi.OP_CONST:
            return [constant(collage, node)]
        if code == casadi.OP_INPUT:
            place = node.info()
            return [self.inputs[place["ind"]][place["offset"] :][: node.nnz()]]
        if code == casadi.OP_CALL:
            return self._paste(self.reader.called(node.which_function()), operands)
        if code == casadi.OP_MTIMES:
            found, count = product(collage, node, nodes_of(collage, operands[0]), *operands[1:])
            self.multiplications += count * (count >= LARGE_PRODUCT)
            return [found]
        if sum(map(len, operands)) > FEW_NODES:
            raise Unreadable
        if code == casadi.OP_BILIN and operands[0].size >= LARGE_PRODUCT:
            self.multiplications += operands[0].size
        return self._paste(self.reader.expanded(node), operands)

    def _loop(self) -> list[Indices]:
        """An input of the body's own size is repeated, and such an output is summed."""
        function = self.function
        body = function.get_function(function.get_function()[0])
        ins, outs = range(body.n_in()), range(body.n_out())
        widths = [(function.size2_in(i), body.size2_in(i)) for i in ins]
        widths += [(function.size2_out(i), body.size2_out(i)) for i in outs]
        repeats = max((whole // part for whole, part in widths if part), default=1)
        if repeats == 1 and not function.is_a("Map"):
            raise Unreadable  # No size shows how often it runs.
        piece = self.reader.called(body)
        columns = [np.resize(self.inputs[i], (repeats, body.nnz_in(i))) for i in ins[::-1]]
        found = self.collage.paste(piece.graph, np.hstack([*columns, np.zeros((repeats, 0), int)]))
        self.multiplications += repeats * piece.multiplications
        return [
            part.ravel() if part.size == function.nnz_out(i) else self.collage.fold(Op.ADD, part.T)
            for i, part in enumerate(found[:, span] for span in piece.spans)
        ]

    def _switch(self) -> list[Indices]:
        """The first input, cut to a whole number, picks a branch. Others give zero, even if NaN."""
        casadi, function, apply = self.casadi, self.function, self.collage.apply
        info, index = function.info(), self.inputs[0]
        whole = apply(Op.MUL, apply(Op.SIGN, index), apply(Op.FLOOR, apply(Op.ABS, index)))
        picks = apply(Op.EQ, whole, self.collage.numbers(np.arange(len(info["f"]))))
        picks = np.append(picks, apply(Op.NOT, self.collage.sums(picks, [0, picks.size])))
        outputs = [np.zeros(function.nnz_out(i), np.intc) for i in range(function.n_out())]
        for pick, branch in zip(picks, [*info["f"], info["f_def"]], strict=True):
            if branch is None or branch.is_null():
                continue
            inputs = [
                projected(casadi, nodes, function.sparsity_in(i + 1), branch.sparsity_in(i))
                for i, nodes in enumerate(self.inputs[1:])
            ]
            for i, nodes in enumerate(self._paste(self.reader.called(branch), inputs)):
                nodes = projected(casadi, nodes, branch.sparsity_out(i), function.sparsity_out(i))
                outputs[i] = apply(Op.ADD, outputs[i], apply(Op.WHEN, pick, nodes))
        return outputs
