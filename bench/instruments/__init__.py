"""Converters, relay drivers, supplies and oscilloscopes."""
