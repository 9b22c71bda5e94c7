import re

import pytest

from pipeline.errors import UsageError
from pipeline.settings.load import load_settings
from pipeline.settings.template import settings_template


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nwindow_day = 3", "line 2: unknown setting `window_day`. Did you mean `window_days`?"),
        ("[market]\nseller_value = 1", "Did you mean `reserves.seller_value`?"),
        ('timezone = "Mars/Base"', "line 1: `timezone` = 'Mars/Base': it is no time zone"),
        ("[checks]\nmax_rejected_share = 5", "line 2: `checks.max_rejected_share` = 5"),
        ("window_days = ", "not valid TOML"),
    ],
)
def test_a_wrong_setting_is_named_with_its_line(project, text, message):
    project.config.write_text(text)
    with pytest.raises(UsageError, match=re.escape(message)):
        load_settings(project.config)


def test_the_template_is_valid_with_and_without_its_comment_signs(project):
    defaults = project.settings
    project.config.write_text(settings_template(), encoding="utf-8")
    assert project.settings == defaults
    project.config.write_text(re.sub(r"(?m)^# ", "", settings_template()), encoding="utf-8")
    assert project.settings.logs.path == project.logs


def test_default_paths_are_beside_the_settings_file(project):
    assert project.settings.contracts.file == project.folder / "contracts.csv"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_settings_are_read_in_any_encoding(project, encoding):
    project.config.write_bytes('[logs]\r\npath = "données"\r\n'.encode(encoding))
    assert project.settings.logs.path.name == "données"


def test_a_currency_is_three_letters_in_any_case(project):
    project.config.write_text('currency = "gbp"')
    assert project.settings.currency == "GBP"
    project.config.write_text('currency = "pounds"')
    with pytest.raises(UsageError, match="no currency code"):
        _ = project.settings
