"""General numerical methods, which know no model."""
