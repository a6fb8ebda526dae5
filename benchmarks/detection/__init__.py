"""How well the flags work: the tables of docs/outliers.md."""
