"""What a fit found: the tables, the summary, the report and their folder."""
