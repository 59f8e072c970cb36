from contextlib import closing

import pytest

from streamer.page.process import TOKEN
from tests.streamer.page.stand_in import StandIn


@pytest.fixture(autouse=True)
def no_token_from_outside(monkeypatch):
    monkeypatch.delenv(TOKEN, raising=False)


@pytest.fixture
def service():
    with closing(StandIn()) as stand_in:
        yield stand_in
