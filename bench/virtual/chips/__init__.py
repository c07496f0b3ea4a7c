"""Simulated TLC5925, TLC59025, TLC59281 and TLC59731, written from their datasheets alone."""

from bench.virtual.chips.build import BYTE_ORDERS, PARTS, build_chain
from bench.virtual.chips.defects import Defect, defects_for
from bench.virtual.chips.interface import Chain, Edge, Pin, Short, Source, Transition, Truth

__all__ = [
    "BYTE_ORDERS",
    "PARTS",
    "Chain",
    "Defect",
    "Edge",
    "Pin",
    "Short",
    "Source",
    "Transition",
    "Truth",
    "build_chain",
    "defects_for",
]
