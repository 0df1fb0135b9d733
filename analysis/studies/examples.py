"""The built-in studies."""

from pathlib import Path

from langevin.errors import InputError, suggest
from langevin.results.atomic import replacing

# In a wheel they are inside the package; in a checkout they are under data/.
_PACKAGE = Path(__file__).parent.parent
_FOLDER = _PACKAGE / "example_studies" if (_PACKAGE / "example_studies").is_dir() else _PACKAGE.parent / "data/examples"


def examples() -> dict[str, str]:
    """Each example's name and the first line of its file."""
    paths = sorted(_FOLDER.glob("*.toml"))
    return {path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for path in paths}


def example_path(name: str) -> Path:
    name = name.removesuffix(".toml")
    if name not in examples():
        raise InputError(f"there is no example {name!r}; {suggest(name, examples())}")
    return _FOLDER / f"{name}.toml"


def write_example(name: str, folder: Path) -> list[Path]:
    """Copy a study, and the tables that it reads, into `folder`. Nothing that differs is overwritten."""
    study = example_path(name)
    text = study.read_text(encoding="utf-8")
    sources = [study, *(table for table in sorted(_FOLDER.glob("*.csv")) if f'"{table.name}"' in text)]
    copies = {folder / source.name: source.read_bytes() for source in sources}
    if edited := [path for path, contents in copies.items() if path.exists() and path.read_bytes() != contents]:
        raise InputError(f"{edited[0]} exists and differs from the example; move it away first")
    for path, contents in copies.items():
        with replacing(path) as draft:
            draft.write_bytes(contents)
    return list(copies)
