"""Supplies and scopes, as they answer on a SCPI connection."""
