"""Captures in; edges, timings and decoded traffic out."""
