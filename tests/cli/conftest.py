import pytest

from qspec.cli.readers._input import Reading, read_dataset


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly, and return its path."""

    def save(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture
def read(save):
    """Read text or bytes as the command would."""
    return lambda content, **options: read_dataset(Reading(save(content), **options))
