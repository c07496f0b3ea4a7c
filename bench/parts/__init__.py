"""Datasheet tables as data, and the two protocol drivers."""
