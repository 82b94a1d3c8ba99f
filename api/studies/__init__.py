"""Studies: named steps, kept in a folder with a report."""
