"""One file for each command. Each has ``run(arguments, warned)``."""
