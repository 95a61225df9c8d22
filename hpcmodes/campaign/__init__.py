"""Run files, plans, sharing out work, the HDF5 store and signals."""
