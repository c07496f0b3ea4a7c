"""The error that the virtual bench raises against the software that drives it."""


class Violation(Exception):
    """The bench broke a rule: a timing, a rating or a protocol. The chip is not at fault."""
