"""The library of ready models, shipped as package data."""

from __future__ import annotations

from pathlib import Path

_FOLDER = Path(__file__).parent


def library() -> dict[str, Path]:
    """Every ready model by its name: model-b for the YAML spec, model-b.bug for the JAGS text."""
    files = [*_FOLDER.glob("*.yaml"), *_FOLDER.glob("*.bug")]
    named = {path.name.removesuffix(".yaml"): path for path in files}
    return dict(sorted(named.items()))


def bundled(name: str) -> Path | None:
    """The file of a ready model, or None if there is none of that name."""
    return library().get(name.removesuffix(".yaml"))


def title(path: Path) -> str:
    """A YAML spec's title, or the comment on the first line of JAGS text."""
    mark = "title:" if path.suffix == ".yaml" else "#"
    lines = path.read_text(encoding="utf-8").splitlines()
    return next(line.removeprefix(mark).strip() for line in lines if line.startswith(mark))
