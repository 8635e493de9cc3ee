import pytest

from mpf_actors.tables import TableOptions, read_series


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly as given, and return its path."""

    def save(content, name="readings.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read text or bytes as the file readings.csv."""
    return lambda content, **options: read_series(save(content), TableOptions(**options))
