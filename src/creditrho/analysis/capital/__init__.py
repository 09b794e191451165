"""How much capital a book needs, by Basel's formulas and by the posterior."""
