from pathlib import Path

import pytest

from flatheat import RequestError
from flatheat.basics.paths import as_path, local_path


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize("url", ["s3://b/store", "zip::https://host/a", "HTTP://me:secret@host/a"])
def test_a_url_is_no_path(kind, url):
    with pytest.raises(RequestError, match="export") as caught:
        as_path(kind(url), "the store")
    assert url.replace(":secret", "") in str(caught.value)


@pytest.mark.parametrize("path", ["run:1", "a/s3:/b", "/s3:/b", "12:30/a", "C:/rod.csv"])
def test_a_colon_alone_makes_no_url(path):
    assert as_path(path, "the store") == Path(path)


@pytest.mark.parametrize("url", ["file:///a%20b/c", "file://localhost/a b/c"])
def test_a_file_url_is_local(url):
    assert local_path(url) == Path("/a b/c")
