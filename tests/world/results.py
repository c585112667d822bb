"""The files that jobs deliver, and the folder that keeps them: docs/results.md."""

from collections import Counter
from urllib.parse import urlsplit

from household import Wrong, compare
from line import Caller
from offer import FILES_KEPT_S


def is_kept(job, now):
    return job.delivered_at and now < job.delivered_at + FILES_KEPT_S


def check_delivery(home, job, shown):
    """Both daemons serve the file, whichever of them copied it."""
    home.expect("the job's files", len(shown["files"]), int(is_kept(job, home.now)))
    for file in shown["files"]:
        compare("file", file, {"source_url": job.task.url, "bytes": len(job.task.content)})
        link = urlsplit(file["url"])._replace(scheme="", netloc="").geturl()
        for daemon in home.stage.daemons:
            caller = Caller(daemon.port, "GET", link)
            caller.read_to_end()
            if (caller.status, caller.body) != (200, job.task.content):
                raise Wrong("download", f"{link} gave {caller.status} and {len(caller.body)} other bytes")
    home.stage.count("files", len(shown["files"]))


def check_store(world, now):
    """It has each file that is kept, once, and nothing else."""
    expected = Counter(job.task.content for home in world.homes for job in home.jobs if is_kept(job, now))
    found = {path: path.read_bytes() for path in world.stage.files.rglob("*") if path.is_file()}
    strays = Counter(found.values()) - expected
    return ([f"the store has lost {content[:30]}" for content in expected - Counter(found.values())]
            + [f"no job owns {path}, which has {content[:30]}"
               for path, content in found.items() if content in strays])
