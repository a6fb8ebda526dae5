"""What a solver's answer to one case is held to."""
