"""Checking where a command will write, before it starts its work."""

from pathlib import Path

from lexforge.io.atomic import require_writable
from lexforge.io.errors import LexforgeError


def check_output(output: Path, *inputs: Path | None) -> None:
    """Stop if `output` cannot be written, or is one of the `inputs`. A data directory stands for its text."""
    if str(output) == "-" or (output.exists() and not output.is_file() and not output.is_dir()):
        return  # a stream or a device
    require_writable(output)
    for path in filter(None, inputs):
        file = path / "text" if path.is_dir() else path
        if output.exists() and file.exists() and output.samefile(file):
            raise LexforgeError("it is an input, and the output would replace it", "Write elsewhere.", file)
