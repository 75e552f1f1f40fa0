import pytest

from tests.support import LONG, sweep


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    return sweep(*LONG, f"store={tmp_path_factory.mktemp('undisturbed')}")
