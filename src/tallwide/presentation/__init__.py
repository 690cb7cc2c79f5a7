"""Words, figures, tables and pages."""
