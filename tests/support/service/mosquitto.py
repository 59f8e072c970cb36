"""A real Mosquitto on a free loopback port. Import the fixtures into the test module that uses them."""

import getpass
import os
import shutil
import socket
import subprocess
import time

import pytest

SEARCH_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"])
USER, PASSWORD = "lab", "correct horse 7"


def program(name):
    path = shutil.which(name, path=SEARCH_PATH)
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def make_certificate(folder):
    """A self-signed certificate for 127.0.0.1, and its key."""
    certificate, key = folder / "broker.crt", folder / "broker.key"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([program("openssl"), *options.split(), *names, *files], check=True, capture_output=True)
    return certificate, key


class Mosquitto:
    """Runs inside `with`. If `secure`, it wants TLS and a password, which `environment` gives a client."""

    def __init__(self, folder, secure=False):
        self.port = free_port()
        self.url = f"{'mqtts' if secure else 'mqtt'}://127.0.0.1:{self.port}"
        self.environment = {}
        self._process = None
        self._log = folder / "mosquitto.log"
        self._config = folder / "mosquitto.conf"
        # Without `user`, a broker started by root becomes a user who cannot read the folder.
        lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", "max_queued_messages 100000"]
        lines += [f"listener {self.port} 127.0.0.1", f"allow_anonymous {'false' if secure else 'true'}"]
        if secure:
            certificate, key = make_certificate(folder)
            passwords = folder / "passwords"
            subprocess.run([program("mosquitto_passwd"), "-b", "-c", passwords, USER, PASSWORD], check=True)
            lines += [f"certfile {certificate}", f"keyfile {key}", f"password_file {passwords}"]
            self.environment = {
                "GAITSTREAM_MQTT_USER": USER,
                "GAITSTREAM_MQTT_PASSWORD": PASSWORD,
                "GAITSTREAM_MQTT_CA": str(certificate),
            }
        self._config.write_text("\n".join(lines) + "\n", encoding="utf-8")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        with self._log.open("wb") as log:
            self._process = subprocess.Popen([program("mosquitto"), "-c", self._config], stdout=log, stderr=log)
        deadline = time.monotonic() + 30
        while b" running" not in self._log.read_bytes():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"Mosquitto did not start: {self._log.read_text(encoding='utf-8')}")
            time.sleep(0.01)

    def stop(self):
        """As a crash or a power cut would."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def restart(self):
        self.stop()
        self.start()


@pytest.fixture
def mosquitto(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as broker:
        yield broker


@pytest.fixture
def secure_mosquitto(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto"), secure=True) as broker:
        yield broker
