"""`mecopt example`."""

import shlex
from importlib import resources
from pathlib import Path

import click

from mecopt.cli import options
from mecopt.errors import InputError
from mecopt.io.files import as_path, check_writable, write_atomically

_BUNDLED = {
    file.name: file
    for file in resources.files("mecopt").joinpath("examples").iterdir()
    if file.is_file()
}
NAMES = sorted(Path(name).stem for name in _BUNDLED if name.endswith(".toml"))


@click.command("example")
@click.argument("name", metavar="[NAME]", type=click.Choice(NAMES), required=False)
@click.argument("folder", type=options.FILE, default=".")
def command(name: str | None, folder: Path) -> None:
    """Copy a commented scenario to start from.

    FOLDER is made if need be, and no file in it is overwritten. Without a NAME, the examples are
    listed.
    """
    if name is None:
        for example in NAMES:
            heading = _BUNDLED[f"{example}.toml"].read_text("utf-8").partition("\n")[0]
            click.echo(f"{example:<16}{heading.removeprefix('# ')}")
        return
    folder = as_path(folder)
    copies = {folder / n: file.read_bytes() for n, file in _BUNDLED.items() if Path(n).stem == name}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, data in copies.items():
            if check_writable(path).exists() and path.read_bytes() != data:
                raise InputError(f"{path} exists and differs: move it, or choose another folder")
    except OSError as error:
        raise InputError(f"cannot write to {folder} ({error.strerror}): choose another") from None
    for path, data in copies.items():
        write_atomically(path, data)
    click.echo(f"Copied {' and '.join(sorted(path.name for path in copies))}. Now try:")
    click.echo(f"  mecopt solve {shlex.quote(str(folder / f'{name}.toml'))} --out result.json")
