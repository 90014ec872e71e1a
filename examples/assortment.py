"""Choose the 10 of 60 products that earn most from five kinds of shopper, each of whom picks by a logit model.

The revenue is a sum of ratios in binary variables. The usual rule, to offer the dearest products, falls well short.
"""

import numpy as np

import globopt as go

products, kinds, shelf = 60, 5, 10
rng = np.random.default_rng(0)
price = rng.uniform(1, 3, products)
appeal = np.exp(rng.normal(size=(kinds, products)) - 0.8 * price)  # beside 1 for buying nothing
share = rng.dirichlet(np.full(kinds, 5.0))

offer = go.Variable(products, boolean=True, name="offer")
revenue = share @ (((appeal * price) @ offer) / (1 + appeal @ offer))
problem = go.Problem(revenue, [go.sum(offer) <= shelf], "max")

print(problem.explain())
result = problem.solve()
print(f"\n{result.status} after {result.nit} nodes: {result.fun:.4f} a shopper; no shelf earns over {result.bound:.4f}")
print("products:", np.flatnonzero(result.value(offer)).tolist())

dearest = np.argsort(-price)[:shelf]
by_price = share @ ((appeal * price)[:, dearest].sum(axis=1) / (1 + appeal[:, dearest].sum(axis=1)))
print(f"the {shelf} dearest earn {by_price:.4f}")
