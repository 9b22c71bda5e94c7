import pytest

from pipeline.publish.webhook import post_failure, post_once, service_at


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


def test_each_chat_service_gets_the_body_that_it_takes(project, webhook):
    cause = "<users/all> @everyone `x` " + "long " * 500
    for service in ("teams", "google_chat", "discord"):
        setting = f'webhook = "{webhook.address}"\nwebhook_format = "{service}"'
        project.config.write_text(f"[nightly]\n{setting}")
        assert post_failure(project.settings, "stage", cause) is None
    teams, chat, discord = webhook.posts
    [attachment] = teams["attachments"]
    assert (teams["type"], attachment["content"]["type"]) == ("message", "AdaptiveCard")
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert "stage failed. <users/all>" in attachment["content"]["body"][0]["inlines"][0]["text"]
    assert list(chat) == ["text"] and "stage failed" in chat["text"] and "<" not in chat["text"]
    assert len(discord["content"]) <= 2000 and discord["allowed_mentions"] == {"parse": []}
    assert "stage failed" in discord["content"]


@pytest.mark.parametrize(
    ("address", "service"),
    [
        ("https://prod-1.westus.logic.azure.com:443/workflows/x", "teams"),
        ("https://a.environment.api.powerplatform.com/powerautomate/x", "teams"),
        ("https://chat.googleapis.com/v1/spaces/x/messages", "google_chat"),
        ("https://discord.com/api/webhooks/1/x", "discord"),
        ("https://discord.com/api/webhooks/1/x/slack", "plain"),
        ("https://notdiscord.com/discord.com", "plain"),
    ],
)
def test_the_service_is_known_by_its_address(address, service):
    assert service_at(address) == service
