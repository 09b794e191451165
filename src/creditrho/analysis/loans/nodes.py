"""Interpolation over the PDs or the LGDs of a book, so that few values have to be simulated.

Nodes lie at fixed steps of the probit, whatever the book. So a loan's result does not depend on
the other loans, which is what lets one provision be compared with another.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array


@dataclass(frozen=True)
class Lattice:
    """A grid of PDs or LGDs. A loan's result is interpolated from the `order` nearest nodes.

    What is interpolated is a result per unit of that value, which varies little. With one node,
    the result is simply proportional to the value.
    """

    step: float = 0.0
    order: int = 1

    def finer(self) -> "Lattice":
        """Return a grid for figures that are not smooth, such as a quantile over the draws."""
        return Lattice(self.step / 12, min(self.order, 4))

    def _position(self, shares: Array) -> Array:
        return ndtri(shares.clip(1e-9, 1 - 1e-6)) / self.step

    def first(self, shares: Array) -> np.ndarray:
        """Return the number of each value's first node."""
        if self.order == 1:
            return np.zeros(len(shares), dtype=int)
        return np.floor(self._position(shares)).astype(int) + 1 - self.order // 2

    def nodes(self, shares: Array) -> np.ndarray:
        """Return the numbers of all nodes that these values need, in order."""
        return np.unique(np.add.outer(np.unique(self.first(shares)), np.arange(self.order)))

    def share(self, nodes: np.ndarray) -> Array:
        return ndtr(nodes * self.step) if self.order > 1 else np.ones(np.shape(nodes))

    def polynomial(self, shares: Array) -> Array:
        """Return Lagrange's weights, by value and node."""
        weights, places = np.ones((len(shares), self.order)), np.arange(self.order)
        for node in places if self.order > 1 else ():
            others = places != node
            distance = self._position(shares) - self.first(shares) - node
            weights[:, others] *= distance[:, None] / (places[others] - node)
        return weights

    def weights(self, shares: Array) -> Array:
        """Return, by value and node, the weight of the node's result in the value's result."""
        nodes = self.first(shares)[:, None] + np.arange(self.order)
        return self.polynomial(shares) * shares[:, None] / self.share(nodes)

    def matrix(self, shares: Array, nodes: np.ndarray, is_proportional: bool) -> Array:
        """Return the weights by value and by all of `nodes`, which must have those it needs."""
        columns = np.searchsorted(nodes, self.first(shares))[:, None] + np.arange(self.order)
        found = np.zeros((len(shares), len(nodes)))
        weights = self.weights(shares) if is_proportional else self.polynomial(shares)
        np.put_along_axis(found, columns, weights, axis=1)
        return found


#: These steps keep the error of a loan's result below 0.1%.
OF_PDS, OF_LGDS = Lattice(0.3, 6), Lattice(0.6, 4)
