from tests.interface.surface import RELEASED, surface


def test_nothing_that_was_released_has_gone(tmp_path):
    released = set(RELEASED.read_text().splitlines())
    assert "call pipeline.reserves.myerson_reserve needs (mu, sigma)" in released
    assert sorted(released - surface(tmp_path)) == []
