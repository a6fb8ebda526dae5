"""Someone else's answer, which comes as a plain array with no dual."""
