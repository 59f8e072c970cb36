"""The embedded broker's process. It says on standard output whether it started, and ends when its input closes."""

import asyncio
import hmac
import json
import logging
import os
import signal
import ssl
import sys
import threading
from typing import Any

from amqtt.adapters import ReaderAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.mqtt.protocol.broker_handler import BrokerProtocolHandler
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from devices.transport.mqtt.access import credentials

_MOST_PASSES = 20  # of the loop. Passing a message on takes a few; a client that was thrown out has nobody to do it.


class SignIn(BaseAuthPlugin):
    """Admits the one user that the environment names, or anyone if it holds no password."""

    async def authenticate(self, *, session: Session) -> bool:
        user, password = credentials()
        if password is None:
            return True
        offered = (session.password or "").encode()
        return hmac.compare_digest(offered, password.encode()) and session.username == user


class _InStep(ReaderAdapter):
    """Reads a client's next packet only when its last has been passed on.

    From Python 3.12, amqtt reads a whole burst at once, and drops what it has not yet passed on when the client leaves.
    """

    def __init__(self, reader: ReaderAdapter, session: Session) -> None:
        self._reader = reader
        self._session = session

    async def read(self, n: int = -1) -> bytes:
        for _ in range(_MOST_PASSES if n == 1 else 0):  # Only a packet's head is read by the byte.
            await asyncio.sleep(0)
            if self._session.delivered_message_queue.empty():
                break
        return await self._reader.read(n)

    def feed_eof(self) -> None:
        self._reader.feed_eof()


class _Broker(Broker):
    async def _client_message_loop(self, client_session: Session, handler: BrokerProtocolHandler) -> None:
        if handler.reader is not None:
            handler.reader = _InStep(handler.reader, client_session)
        await super()._client_message_loop(client_session, handler)


def _end_with_parent() -> None:
    """The system closes the pipe however the parent ends, `kill -9` included, on every platform."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(listeners: dict[str, Any]) -> None:
    # A device that leaves a lasting session behind must not have samples stored for it for ever.
    config = {"listeners": listeners, "plugins": {f"{__name__}.SignIn": {}}, "session_expiry_interval": 1}
    try:
        await _Broker(config).start()
    except BrokerError as error:
        bad_key = isinstance(error.__cause__, ssl.SSLError)
        problem = "its certificate and key must be a matching pair of PEM files" if bad_key else str(error)
        print(json.dumps(problem), flush=True)
        return
    print(json.dumps("ready"), flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C the parent still has its last messages to publish.
    logging.disable()  # amqtt logs a traceback for each client that drops out, and its log can hold passwords.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve(json.loads(sys.argv[1])))
