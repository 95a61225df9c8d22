"""The W(r, p) rows, their fit, C(omega) and the perturbed distribution."""
