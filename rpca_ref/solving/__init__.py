"""How the oracles are solved: scaling, size limits, conic solvers, and branch and bound."""
