"""Mathematics that knows no disk: quadrature, splines and Poisson's equation."""
