"""Build graphs, and differentiate them by complex steps through a plain NumPy evaluation."""

import numpy as np
from scipy import sparse

from fsqpfast._native.expressions.operations import Op
from fsqpfast.expressions import Graph, MatrixProduct

RULES = {
    Op.ADD: np.add, Op.SUB: np.subtract, Op.MUL: np.multiply, Op.NEG: np.negative,
    Op.SIN: np.sin, Op.COS: np.cos, Op.TANH: np.tanh, Op.ATAN: np.arctan,
    Op.DIV: np.divide, Op.EXP: np.exp, Op.LOG: np.log, Op.SQRT: np.sqrt,
    Op.TWICE: lambda a: 2 * a, Op.SQUARE: lambda a: a * a,
}  # fmt: skip
BINARY = (Op.ADD, Op.SUB, Op.MUL)
#: The operations that are safe on any operands of moderate size.
SAFE = [op for op in RULES if op not in (Op.DIV, Op.EXP, Op.LOG, Op.SQRT)]
NO_P = np.zeros(0)


class Builder:
    def __init__(self, variables, parameters=0):
        self.sizes = variables, variables + parameters
        self.nodes = [(Op.INPUT, -1, -1, 0.0)] * self.sizes[1]
        self.products = []

    def __call__(self, op, a=-1, b=-1, number=0.0):
        self.nodes.append((op, a, b, number))
        return len(self.nodes) - 1

    def number(self, value):
        return self(Op.NUMBER, number=value)

    def each(self, op, *operands):
        """Apply an operation to lists of nodes. A single node goes with every entry."""
        return [self(op, *nodes) for nodes in np.broadcast(*operands)]

    def product(self, matrix, operands):
        first = len(self.nodes)
        self.products.append(MatrixProduct(matrix, np.array(operands, np.intc), first))
        return [self(Op.PRODUCT) for _ in matrix]

    def total(self, nodes):
        result, *others = nodes
        for node in others:
            result = self(Op.ADD, result, node)
        return result

    def graph(self, outputs):
        op, a, b, numbers = zip(*self.nodes, strict=True)
        arrays = np.array(op, np.uint8), np.column_stack([a, b]).astype(np.intc), np.array(numbers)
        return Graph(*self.sizes, *arrays, np.array(outputs, np.intc), tuple(self.products))


def evaluate(graph, inputs):
    """Each column of `inputs` is a point."""
    values, products = list(inputs), {product.first: product for product in graph.products}
    for k in range(graph.inputs, graph.op.size):
        if k in products:
            values.extend(products[k].matrix @ np.array([values[i] for i in products[k].operands]))
        if k < len(values):
            continue
        operands = [values[i] for i in graph.operands[k] if i >= 0]
        constant = np.full(inputs.shape[1], graph.numbers[k])
        values.append(RULES[Op(graph.op[k])](*operands) if operands else constant)
    return np.array([values[k] for k in graph.outputs])


def jacobian(graph, inputs):
    return evaluate(graph, inputs[:, None] + 1e-30j * np.eye(inputs.size)).imag * 1e30


def hessian(graph, inputs, weights):
    ends = [[jacobian(graph, inputs + s * h) for h in np.eye(inputs.size)] for s in (1e-6, -1e-6)]
    return weights @ np.subtract(*ends) / 2e-6


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix
