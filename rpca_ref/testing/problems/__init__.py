"""The data and the cases that solvers are tested on."""
