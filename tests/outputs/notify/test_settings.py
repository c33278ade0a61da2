import subprocess
import sys

import pytest

from monitor.config import load_line
from monitor.errors import ConfigError
from tests.plant import write_line

HOOK = "type: webhook, url: 'http://chat/sesame'"
MISTAKES = {
    "{type: pager}": "use one of alertmanager, webhook, teams, email, mqtt, jsonl",
    "[{type: webhook}]": "url: is required",
    "[{type: webhook, url: chat/sesame}]": "url: give a URL that starts with http",
    "[{type: webhook, url: 'http://chat:sesame/'}]": "url: give a URL",
    "[{type: webhook, url: ['http://a/sesame']}]": "url: must be text",
    "[{type: webhook, url: {evn: A}}]": "evn: unknown key",
    "[{type: alertmanager, url: []}]": "url: lists too few",
    "[{type: alertmanager, url: ['http://a', sesame]}]": "give a URL",
    "{type: alertmanager, url: sesame}": "give a URL",
    "[{type: alertmanager, url: 'http://a', labels: {my-team: a}}]": "'my-team' is no label name",
    "[{type: alertmanager, url: 'http://a', labels: {line: a}}]": "tells alerts apart",
    "[{type: alertmanager, url: 'http://a', resend_every: 30}]": "give a duration with its unit",
    f"[{{{HOOK}, timeout: 0}}]": "timeout: got '0'; must be greater than 0",
    f"[{{{HOOK}, token: sesame}}]": "a secret does not belong",
    f"[{{{HOOK}, kinds: [drfit]}}]": "did you mean drift?",
    f"[{{{HOOK}, flags: true}}]": "flags: unknown key",
    f"[{{{HOOK}, tls: true}}]": "has no effect on http://",
    f"[{{{HOOK}}}, {{{HOOK}}}]": "two receivers are called 'webhook'",
    "{webhook: 'http://chat/sesame'}": "type: is required",
}


@pytest.mark.parametrize("notify", MISTAKES)
def test_load_of_a_mistake_names_it_and_shows_no_secret(tmp_path, notify):
    with pytest.raises(ConfigError) as refusal:
        load_line(write_line(tmp_path, notify=notify))
    assert "press.yaml:6: notify" in str(refusal.value)
    assert MISTAKES[notify] in str(refusal.value)
    assert "sesame" not in str(refusal.value)


def test_load_of_one_receiver_alone_or_none_makes_a_list(tmp_path):
    assert load_line(write_line(tmp_path, notify="")).notify == ()
    line_file = load_line(write_line(tmp_path, notify=f"{{{HOOK}, kinds: drift}}"))
    assert [receiver.kinds for receiver in line_file.notify] == [("drift",)]
    assert "sesame" not in repr(line_file)


def test_import_of_the_settings_brings_nothing_slow():
    code = (
        "import sys, monitor.outputs.notify.settings; print({'httpx', 'prometheus_client'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
