import pytest
from live import rig


@pytest.fixture
def start_broker(tmp_path):
    """Starts Mosquitto on a free loopback port, with further lines for its configuration."""
    pytest.importorskip("paho.mqtt", reason="the extra 'mqtt' is not installed")
    if rig.MOSQUITTO is None:
        pytest.skip("Mosquitto is not installed")
    brokers = []
    yield lambda *settings: brokers.append(rig.Broker(tmp_path, *settings)) or brokers[-1]
    for broker in brokers:
        broker.stop()


@pytest.fixture
def start_watch():
    """Starts `windfdi watch`, and sees that it does not outlive the test."""
    started = []
    yield lambda *arguments, **settings: started.append(rig.Watch(*arguments, **settings)) or started[-1]
    for watch in started:
        watch.process.kill()
        watch.end()


@pytest.fixture(autouse=True)
def _batches_as_given(monkeypatch):
    """In this process, every item of a feed is its own batch, however fast they come."""
    monkeypatch.setattr("windfdi.live._watcher.BATCH_PERIOD", 0.0)
