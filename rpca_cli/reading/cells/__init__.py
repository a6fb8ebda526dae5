"""Text files and sheets: from cells of text to typed columns."""
