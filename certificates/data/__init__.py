"""Validation, and the kinds of source that `certificates.rows.Rows` reads."""
