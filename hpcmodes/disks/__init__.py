"""The equilibrium: potentials, distribution functions, moments, halo and named models."""
