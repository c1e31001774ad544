"""No export loses a cube: neither a neighbour, nor both the old one and the new."""

import os
import re
import shutil
import threading
from collections import Counter
from itertools import count
from pathlib import Path

import fsspec
import httpx
import pytest
from made_up import written

from flatheat.store import DamagedError, RequestError, StoreError, export, open_cube


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    return open_cube(written(tmp_path_factory.mktemp("cube") / "whole.zarr"))


@pytest.fixture
def memory():
    system = fsspec.filesystem("memory")
    system.store.clear()
    system.pseudo_dirs[:] = [""]
    return system


@pytest.fixture(scope="module")
def endpoint():
    """moto's server on loopback. With one for all tests, s3fs makes its costly client once."""
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def s3(endpoint, monkeypatch):
    """The options that reach the empty bucket `bucket`."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for key in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(key, "testing")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    system = fsspec.filesystem("s3", endpoint_url=endpoint)
    system.invalidate_cache()
    system.mkdir("bucket")
    yield {"endpoint_url": endpoint}
    httpx.post(f"{endpoint}/moto-api/reset", trust_env=False)


def test_an_export_to_s3_opens_there_with_its_checksums(cube, s3, monkeypatch):
    system, url = fsspec.filesystem("s3", **s3), "s3://bucket/sweep.zarr"
    export(cube, url, variables=["delta_1"], storage_options=s3)
    with pytest.raises(RequestError, match="exists"):
        export(cube, url, storage_options=s3)
    before, put, sent = system.find("bucket"), system.put_file, []

    def fails_halfway(*paths):
        sent.append(put(*paths))
        if len(sent) >= 3:
            raise ConnectionError("the link is down")

    with monkeypatch.context() as patch, pytest.raises(StoreError, match="the link is down"):
        patch.setattr(system, "put_file", fails_halfway)
        export(cube, url, variables=["status"], overwrite=True, storage_options=s3)
    assert system.find("bucket") == before

    export(cube, url, variables=["theta_error"], overwrite=True, storage_options=s3)
    export(cube, "s3://bucket/rows.csv", storage_options=s3)
    assert system.ls("bucket", refresh=True) == ["bucket/rows.csv", "bucket/sweep.zarr"]
    assert not system.find("bucket/sweep.zarr/delta_1")
    copy = open_cube(url, s3)
    assert copy.theta_error.equals(cube.theta_error)
    system.rm("bucket/sweep.zarr/theta_error/c/0/0/0/0/0/0")
    with pytest.raises(DamagedError, match="is missing"):
        copy.theta_error.load()
    with pytest.raises(StoreError, match="bucket does not exist"):
        export(cube, "s3://mistyped/rows.csv", storage_options=s3)


@pytest.mark.parametrize("protocol", ["s3", "simplecache::memory", "memory", "local", "file"])
def test_no_name_is_a_pattern(cube, protocol, request, tmp_path, memory):
    options = request.getfixturevalue("s3") if protocol == "s3" else {}
    folder = f"{protocol}://{tmp_path if protocol in ('local', 'file') else 'bucket'}"
    system, root = fsspec.core.url_to_fs(folder.rpartition("::")[2], **options)

    def contents():
        system.invalidate_cache()
        return {path: system.cat_file(path) for path in system.find(root) if "a1/run1." in path}

    for name in ("a1/run1.zarr", "a1/run1.csv"):
        export(cube, f"{folder}/{name}", variables=["delta_1"], storage_options=options)
    neighbours = contents()
    names = ["a1/run[12].zarr", "a1/*.csv"]
    for name in names + ["a?/run1.zarr", "a[1]/run1.csv", "b.csv"] * (protocol == "memory"):
        url = f"{folder}/{name}"
        export(cube, url, variables=["theta_error"], storage_options=options)
        export(cube, url, variables=["status"], overwrite=True, storage_options=options)
        if name.endswith(".zarr"):
            assert open_cube(url, options).status.equals(cube.status)
        else:
            assert b"n_bar,status" in system.cat_file(f"{root}/{name}")
    assert contents() == neighbours != {}
    left = system.find(root, withdirs=True)
    assert [path for path in left if ".partial" in path or "theta_error" in path] == []
    with pytest.raises(RequestError, match="no cube"):
        open_cube(f"{folder}/a1/run[1].zarr", options)


@pytest.mark.parametrize("url", ["memory://a::b.zarr", "s3://bucket/a.zarr?versionId=b.zarr"])
def test_a_name_that_would_be_cut_short_is_refused(cube, s3, url):
    with pytest.raises(RequestError, match="would take a part of that name"):
        export(cube, url, overwrite=True, storage_options=s3 if "s3" in url else None)


@pytest.mark.parametrize("failure", [ConnectionError, KeyboardInterrupt])
def test_whichever_request_fails_a_whole_copy_is_where_the_message_says(
    cube, memory, monkeypatch, recwarn, failure
):
    url, outcomes = "memory://bucket/sweep.zarr", set()
    export(cube, url, variables=["delta_1"])
    before = dict(memory.store)
    for last_good in range(0, 100, 4 if failure is ConnectionError else 20):
        memory.store.clear()
        memory.store.update(before)
        recwarn.clear()
        calls, told = count(), ""

        def failing(method, calls=calls, last_good=last_good):
            def call(*arguments):
                if (number := next(calls)) >= last_good:  # And the link stays down.
                    raise failure() if number == last_good else ConnectionError("still down")
                return method(*arguments)

            return call

        with monkeypatch.context() as patch:
            for name in ("put_file", "rm_file"):
                patch.setattr(memory, name, failing(getattr(memory, name)))
            try:
                export(cube, url, variables=["status"], overwrite=True)
            except (StoreError, KeyboardInterrupt) as error:
                told = str(error) or "Ctrl-C"
        told += " ".join(str(warning.message) for warning in recwarn)
        place = re.search(r"whole at (\S+);", told)
        whole = open_cube(place[1] if place else url).load()
        outcomes.add((bool(place), *whole))
        hidden = {path.split("/")[2] for path in memory.store if ".partial" in path}
        assert all(name in told for name in hidden)
        if not told:
            break
    assert outcomes == {(False, "delta_1"), (True, "status"), (False, "status")}


def test_a_file_system_that_fails_to_answer_is_not_taken_for_empty(cube, tmp_path, monkeypatch):
    """fsspec's `exists` and `find` make nothing of an error."""
    system, url = fsspec.filesystem("local"), f"local://{tmp_path}/sweep.zarr"
    export(cube, url, variables=["delta_1"])

    def down(*arguments, **options):
        raise ConnectionError("the link is down")

    with monkeypatch.context() as patch, pytest.raises(StoreError, match="the link is down"):
        patch.setattr(system, "info", down)
        export(cube, url, variables=["status"])
    assert list(open_cube(url).load()) == ["delta_1"]
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="partial could not be"):
        patch.setattr(system, "ls", down)
        export(cube, url, variables=["status"], overwrite=True)


def test_on_s3_files_go_together_and_a_hidden_copy_that_stays_is_named(cube, s3, monkeypatch):
    system, url = fsspec.filesystem("s3", **s3), "s3://bucket/sweep.zarr"
    requests, call, put = Counter(), system._call_s3, system.put_file
    company = threading.Barrier(6, timeout=60)

    async def counted(method, *arguments, **options):
        requests[method] += 1
        if method == "delete_object" and ".partial" in options["Key"]:
            raise PermissionError("Access Denied")
        return await call(method, *arguments, **options)

    def put_in_company(local, path):
        if path.endswith("/c/0"):  # The six axes.
            company.wait()
        put(local, path)

    monkeypatch.setattr(system, "_call_s3", counted)
    with monkeypatch.context() as patch:
        patch.setattr(system, "put_file", put_in_company)
        export(cube, url, {"s": 1.5}, ["s"], storage_options=s3)
    assert requests.total() <= len(system.find("bucket")) + 6
    with pytest.warns(UserWarning, match=r"s3://bucket/\.flatheat-\w+\.partial could not be rem"):
        export(cube, url, variables=["status"], overwrite=True, storage_options=s3)
    assert open_cube(url, s3).status.equals(cube.status)


def test_a_folder_that_cannot_be_put_back_is_kept_and_named(cube, tmp_path, monkeypatch):
    dest = export(cube, tmp_path / "sweep.zarr", variables=["delta_1"])

    def refusing(rename):
        def call(path, target):
            if os.fspath(target) == dest:
                raise OSError(5, "Input/output error")
            return rename(path, target)

        return call

    with monkeypatch.context() as patch, pytest.raises(StoreError) as failure:
        for name in ("rename", "replace"):
            patch.setattr(Path, name, refusing(getattr(Path, name)))
        export(cube, dest, variables=["status"], overwrite=True)
    old, new = re.search(r"whole at (\S+), and the new one at (\S+)", str(failure.value)).groups()
    assert (list(open_cube(old).load()), list(open_cube(new).load())) == (["delta_1"], ["status"])


def test_an_archive_s_name_is_no_pattern_either(cube, tmp_path):
    shutil.make_archive(tmp_path / "run1", "zip", cube.encoding["source"])
    other = export(cube, tmp_path / "other.zarr", variables=["status"])
    shutil.make_archive(tmp_path / "run[1]", "zip", other)
    assert list(open_cube(f"zip://::file://{tmp_path}/run[1].zip")) == ["status"]
