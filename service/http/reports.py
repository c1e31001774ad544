"""Reports for the server: each is written once, by a child process, and kept while it runs."""

import asyncio
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from starlette.concurrency import run_in_threadpool

from flatheat.store import StoreError
from flatheat.workers.children import die_with_parent, spawn

from ..errors import ServerError
from ..jobs.local import Service


class Reports:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._cache = tempfile.TemporaryDirectory(prefix="flatheat-reports-")
        self._turn = asyncio.Lock()
        self._files: dict[str, dict[str, Path]] = defaultdict(dict)

    async def files(self, reference: str) -> dict[str, Path]:
        """The report's files by their relative names, with all of them together as report.zip."""
        job = await run_in_threadpool(self._service.status, reference)
        await run_in_threadpool(self._service.cube_path, job)
        key = f"{job.id}-{job.finished}"  # A cube that is built again gets a new report.
        if not self._files[key]:
            async with self._turn:
                if not self._files[key]:
                    self._files[key] = await run_in_threadpool(self._write, job.id)
        return self._files[key]

    def close(self) -> None:
        self._cache.cleanup()

    def _write(self, job: str) -> dict[str, Path]:
        out = Path(tempfile.mkdtemp(dir=self._cache.name))
        arguments = str(self._service.root), job, str(out)
        child = spawn("flatheat.service.http.reports", *arguments, stderr=subprocess.PIPE)
        complaint = child.communicate()[1].decode(errors="replace").strip()
        if child.returncode:
            last_line = complaint.rpartition("\n")[2]
            raise ServerError(f"the report could not be written: {last_line}")
        files = {p.relative_to(out).as_posix(): p for p in out.rglob("*") if p.is_file()}
        return files | {"report.zip": Path(shutil.make_archive(str(out), "zip", out))}


if __name__ == "__main__":
    die_with_parent()
    try:
        Service(sys.argv[1]).report(sys.argv[2], sys.argv[3])
    except StoreError as error:
        sys.exit(str(error))
