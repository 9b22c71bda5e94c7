import pytest

from pipeline.publish.webhook import post_failure, post_once


@pytest.fixture
def pauses(project, webhook, monkeypatch):
    project.config.write_text(f'[nightly]\nwebhook = "{webhook.address}"')
    waited = []
    monkeypatch.setattr("pipeline.publish.webhook.time.sleep", waited.append)
    return waited


@pytest.mark.parametrize(
    ("answers", "tries", "failure"),
    [([302], 1, 302), ([404], 1, 404), ([429, 503], 3, None), ([500] * 9, 3, 500)],
)
def test_only_a_busy_server_is_tried_again(project, webhook, pauses, answers, tries, failure):
    webhook.answers += answers
    problem = post_failure(project.settings, "stage", "Cause.")
    assert (len(webhook.posts), pauses) == (tries, [10] * (tries - 1))
    assert f"status {failure}" in problem if failure else problem is None


def test_a_standing_problem_is_posted_once_a_day_and_again_if_lost(project, webhook, pauses):
    webhook.answers.append(400)
    for cause, day in (("A", "1"), ("A", "1"), ("A", "1"), ("A", "2"), (None, "2"), ("A", "2")):
        post_once(project.warehouse, project.settings, "stage", cause, day)
    assert [post["day"] for post in webhook.posts] == ["1", "1", "2", "2"]
