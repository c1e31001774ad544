"""The specs that ship with the package."""

from pathlib import Path

from ..errors import SpecError


def names() -> list[str]:
    return sorted(path.stem for path in Path(__file__).parent.glob("*.toml"))


def text(name: str) -> str:
    if name not in names():
        raise SpecError(f"there is no example {name!r}; choose from {', '.join(names())}")
    return Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8")
