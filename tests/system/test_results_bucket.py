"""Results that last, in a real MinIO. It comes from conda-forge, through micromamba."""

import contextlib
import os
import shutil
import socket
import socketserver
import subprocess
import threading
import unittest
import uuid
from xml.etree import ElementTree

from harness import ROOT, free_port, scratch, wait_for
from results import MB, AnyStore, LargeFiles, Results, get, whole

MINIO = ROOT / "build/minio/bin/minio"
ACCESS_KEY, SECRET_KEY = "access-key-of-the-tests", "secret/key+of-the-tests"
PORT = free_port()
ENDPOINT = f"http://127.0.0.1:{PORT}"


def setUpModule():
    if not MINIO.exists() and not shutil.which("micromamba"):
        print("Buckets: SKIPPED, as MinIO is installed with micromamba")
        raise unittest.SkipTest("no micromamba")
    if not MINIO.exists():
        subprocess.run(["micromamba", "create", "-qy", "-p", MINIO.parents[1], "-c", "conda-forge",
                        "minio-server"], check=True)
    folder = scratch()
    minio = subprocess.Popen(
        [MINIO, "server", "--quiet", "--address", f"127.0.0.1:{PORT}", "--certs-dir", folder / "certs",
         folder / "data"], stdout=subprocess.DEVNULL,
        env={"HOME": folder, "MINIO_ROOT_USER": ACCESS_KEY, "MINIO_ROOT_PASSWORD": SECRET_KEY,
             "MINIO_BROWSER": "off", "MINIO_UPDATE": "off", "MINIO_CALLHOME_ENABLE": "off"})
    unittest.addModuleCleanup(lambda: (minio.kill(), minio.wait()))
    wait_for(lambda: s3("PUT", "results") is not None, "MinIO")


def s3(method, path):
    """Signed by curl, and so not as creditd does it. None if it fails."""
    done = subprocess.run(["curl", "-sf", "--noproxy", "*", "--aws-sigv4", "aws:amz:us-east-1:s3",
                           "-u", f"{ACCESS_KEY}:{SECRET_KEY}", "-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD",
                           "-X", method, f"{ENDPOINT}/{path}"], capture_output=True, check=False)
    return done.stdout if done.returncode == 0 else None


class Bucket(Results):
    def store_settings(self):
        self.prefix = uuid.uuid4().hex
        return {"FILES_URL": f"s3://results/{self.prefix}/made/", "S3_ENDPOINT": f"{ENDPOINT}/",
                "S3_ACCESS_KEY": ACCESS_KEY, "S3_SECRET_KEY": SECRET_KEY}

    def stored(self):
        listing = ElementTree.fromstring(s3("GET", f"results?prefix={self.prefix}"))
        return {item.findtext("{*}Key").removeprefix(f"{self.prefix}/made/"): int(item.findtext("{*}Size"))
                for item in listing.iterfind("{*}Contents")}


class LargeInBucket(LargeFiles, Bucket):
    pass


class HalfAnUpload(socketserver.BaseRequestHandler):
    """Passes the first megabyte on to MinIO, and no more."""

    def handle(self):
        with socket.create_connection(("127.0.0.1", PORT)) as minio, contextlib.suppress(OSError):
            minio.sendall(self.request.makefile("rb").read(MB))
            self.server.has_passed.set()
            while self.request.recv(MB):
                pass


class InBucket(AnyStore, Bucket):
    def test_killed_half_way_through_the_upload(self):
        relay = self.enterContext(socketserver.TCPServer(("127.0.0.1", 0), HalfAnUpload))
        relay.has_passed = threading.Event()
        threading.Thread(target=relay.handle_request, daemon=True).start()
        self.daemon.environment["CREDITD_S3_ENDPOINT"] = f"http://127.0.0.1:{relay.server_address[1]}"
        self.daemon.restart()
        content = os.urandom(2 * MB)
        task = self.succeed(answer=whole(content))
        self.assertTrue(relay.has_passed.wait(60))
        self.kill()
        self.daemon.environment["CREDITD_S3_ENDPOINT"] = ENDPOINT
        self.assert_survives(task, content)

    def test_a_wrong_key_is_told_and_copying_goes_on_once_it_is_mended(self):
        self.daemon.environment["CREDITD_S3_SECRET_KEY"] = "wrong"
        self.daemon.restart()
        task = self.succeed(answer=whole(b"a video"))
        self.assertEqual(self.assert_charged_once(task.job)["result_urls"], [task.url])
        reason = "the bucket answered 403 SignatureDoesNotMatch"
        self.assertEqual(self.told("store.unavailable"), [{"reason": reason}])
        self.assertIn(f"Files cannot be kept: {reason}", self.daemon.command("doctor").stdout)
        self.daemon.environment["CREDITD_S3_SECRET_KEY"] = SECRET_KEY
        self.daemon.restart()
        self.advance("1m")
        self.assertEqual(get(self.job(task.job)["files"][0]["url"]).body, b"a video")
        self.assertNotIn(SECRET_KEY, self.daemon.log())
