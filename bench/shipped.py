"""Where the hardware suite and the bench files are, in a wheel or in a checkout."""

from pathlib import Path


def shipped(folder: str) -> Path:
    package = Path(__file__).resolve().parent
    in_wheel = package / "data" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder
