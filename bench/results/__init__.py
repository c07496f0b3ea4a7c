"""Readings, the decision rule, the record and the archive."""
