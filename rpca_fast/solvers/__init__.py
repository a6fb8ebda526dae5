"""The algorithms behind the public functions. Nothing here is public."""
