"""However a cube is chunked and narrowed, its rows are right and no chunk is read twice."""

from collections import Counter

import numpy as np
import pytest
from made_up import AXES, made_up
from pandas.testing import assert_frame_equal

from flatheat.store import RequestError, cheapest, export, open_cube, query, staging
from flatheat.store.checksums import SealedCube
from flatheat.store.cube import open_source
from flatheat.store.queries import rows, source
from flatheat.store.queries.cheapest import cheapest_of
from flatheat.store.schema import DIMS

DEEP = AXES | {"i_bar": list(range(10, 70, 10)), "k_bar": list(range(5, 50, 5))}
NAMES = ["theta_error", "float_error", "delta_1", "in_theorem"]
WHERE = "theta_error < 1e-3 and in_theorem and delta_1 < 1"


@pytest.fixture(scope="module", params=[36, 250], ids=["groups in chunks", "chunks of groups"])
def path(request, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(staging, "CHUNK_CELLS", request.param)
        return export(made_up(DEEP), tmp_path_factory.mktemp("deep") / "a.zarr", variables=NAMES)


@pytest.fixture
def reads(monkeypatch):
    """How often each chunk of a variable is read. Slabs are small, and most rows go to disk."""
    counts, read = Counter(), SealedCube.read

    def counted(cube, key):
        counts[key] += "/c/" in key and key.split("/")[0] in NAMES
        return read(cube, key)

    monkeypatch.setattr(SealedCube, "read", counted)
    monkeypatch.setattr(source, "SLAB_CELLS", 40)
    monkeypatch.setattr(rows, "BATCH_CELLS", 25)
    monkeypatch.setattr(rows, "HELD_BYTES", 300)
    return counts


@pytest.mark.parametrize("narrowed", [{}, {"k_bar": slice(10, None), "i_bar": [20, 30, 60]}])
def test_each_chunk_is_read_once(path, reads, tmp_path, monkeypatch, narrowed):
    cube, in_memory = open_cube(path).sel(narrowed), made_up(DEEP)[NAMES].sel(narrowed)
    table = in_memory.to_dataframe(DIMS).reset_index()[[*DIMS, *cube]]

    def once(call, *arguments, **options):
        reads.clear()
        result = call(*arguments, **options)
        assert max(reads.values()) == 1
        return result

    assert_frame_equal(once(query, cube), table)
    for where, matching in ((None, table), (WHERE, table.query(WHERE))):
        for offset, limit in ((0, 1), (17, 60), (len(matching) - 30, 100)):
            found = once(query, cube, None, where, offset=offset, limit=limit)
            assert_frame_equal(found, matching[offset : offset + limit].reset_index(drop=True))
    for variable in ("theta_error", "delta_1"):
        expected = cheapest(in_memory, 1e-3, variable)
        assert_frame_equal(once(cheapest, cube, 1e-3, variable), expected)
    assert_frame_equal(once(cheapest_of, open_source(path), 1e-3, variable, narrowed), expected)
    once(export, cube, tmp_path / "rows.parquet")
    monkeypatch.setattr(staging, "CHUNK_CELLS", 50)
    once(export, cube, tmp_path / "copy.nc")
    assert_frame_equal(query(open_cube(once(export, cube, tmp_path / "copy.zarr"))), table)


@pytest.mark.parametrize("stacked", [DIMS, ["k_bar", "s"]])
def test_a_stacked_cube_gives_the_same_rows(cube, stacked):
    assert_frame_equal(query(cube.stack(cell=stacked)), query(cube))
    assert_frame_equal(cheapest(cube.stack(cell=stacked), 1e-4), cheapest(cube, 1e-4))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda cube: cube.stack(cell=DIMS).dropna("cell"), "stacked along the dimension 'cell'"),
        (lambda cube: cube.stack(cell=DIMS[:2]).reset_index("cell"), "s, r_prime are stacked"),
        (lambda cube: cube.min("n_bar"), "no coordinate n_bar"),
        (lambda cube: cube.expand_dims(run=np.arange(2)), "'run' is not an axis"),
        (lambda cube: cube.sel(i_bar=slice(50, 60)), "i_bar is empty"),
        (lambda cube: cube.theta_error, "not a DataArray; call its to_dataset"),
    ],
)
def test_what_is_no_grid_of_cells_is_explained(cube, change, words):
    with pytest.raises(RequestError, match=words):
        query(change(cube))
