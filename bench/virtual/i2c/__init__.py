"""The fixture bus on AC0 and AC1, and the chips on it."""
