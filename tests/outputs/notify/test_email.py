"""E-mail, to a real SMTP server."""

import asyncio
import email
import email.policy
import ssl
from contextlib import ExitStack, contextmanager

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from monitor.config import load_line
from monitor.errors import ConfigError
from monitor.outputs.notify import notifier, smtp
from monitor.outputs.notify.destination import UndeliveredError
from monitor.outputs.notify.email_text import compose
from monitor.outputs.notify.receivers import Destinations
from tests.outputs.notify.receiver import fresh_rows
from tests.plant import Client, append, serving, write_line
from tests.sources.servers import certificates  # noqa: F401
from tests.web.chromium import browser, page, too_wide  # noqa: F401

# ruff: noqa: F811

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")

URL = "https://plant.example/spc/#/lines/press/alerts/1"
MESSAGE = {
    "id": "press/alert_opened/1/row7",
    "event": "alert_opened",
    "status": "firing",
    "line": "press",
    "alert": 1,
    "kind": "out_of_control",
    "start_row": 7,
    "start_time": None,
    "variables": ["pressure"],
    "text": f"press: out of control: pressure is high. Since row 7. {URL}",
    "url": URL,
}


class Inbox:
    """`answers` holds the next answers for an address, or for "DATA"."""

    def __init__(self, port):
        self.port, self.password, self.answers = port, "sesame", {}
        self.mails, self.recipients, self.logins, self.hangs = [], [], [], 0

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self.answers.get(address):
            return self.answers[address].pop(0)
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.answers.get("DATA"):
            if (answer := self.answers["DATA"].pop(0)) == "hang":
                self.hangs += 1
                await asyncio.Event().wait()
            return answer
        self.recipients.append(envelope.rcpt_tos)
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def log_in(self, server, session, envelope, mechanism, given):
        self.logins.append(given.login.decode())
        return AuthResult(success=given.password.decode() == self.password, handled=False)

    @contextmanager
    def open(self, **options):
        server = Controller(self, "127.0.0.1", self.port, server_hostname="mail.test", **options)
        server.start()
        try:
            yield
        finally:
            server.stop()


@pytest.fixture
def inbox(free_port, monkeypatch):
    monkeypatch.setenv("MAIL_PASSWORD", "sesame")
    monkeypatch.setattr("socket.getfqdn", lambda: "monitor.test")
    return Inbox(free_port())


@pytest.fixture
def secure(certificates, inbox):
    """The options of a server that takes mail only after STARTTLS and a login."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificates / "server.pem", certificates / "server.key")
    return {
        "tls_context": context,
        "require_starttls": True,
        "auth_required": True,
        "authenticator": inbox.log_in,
    }


def notify(inbox, ca=None, **keys):
    keys = {
        "host": "127.0.0.1",
        "port": inbox.port,
        "from": "spc@plant.example",
        "to": "a@plant.example",
    } | keys
    if ca:
        keys = {"starttls": "true", "tls": f"{{ca: {ca}}}", "password": "{env: MAIL_PASSWORD}"} | keys
    return "[{type: email, " + ", ".join(f"{key}: {value}" for key, value in keys.items()) + "}]"


def sender(folder, section):
    sink = Destinations().sink(load_line(write_line(folder, notify=section)).notify[0])
    return lambda message=MESSAGE: asyncio.run(sink.send([message], ()))


def test_alert_and_its_end_come_as_one_thread_with_the_link(tmp_path, inbox, secure, certificates, until):
    section = notify(
        inbox, certificates / "server.pem", to="[a@plant.example, 'Müller, Bo <b@plant.example>']"
    )
    write_line(tmp_path, data=fresh_rows(0, 600, fault=range(300, 340)), notify=section)
    with inbox.open(**secure), serving(tmp_path) as client:
        until(lambda: client.metrics().get("spc_notifications_sent_total email") == 2)
    opened, closed = inbox.mails
    assert (inbox.logins[0], inbox.recipients[0]) == (
        "spc@plant.example",
        ["a@plant.example", "b@plant.example"],
    )
    assert opened["To"].addresses[1].display_name == "Müller, Bo"
    assert opened["Subject"] == "press: out of control (pressure)"
    assert closed["Subject"] == "press: ended: out of control (pressure)"
    assert closed["In-Reply-To"] == opened["Message-ID"] != closed["Message-ID"]
    for kind in "plain", "html":
        body = opened.get_body([kind]).get_content()
        assert "pressure is high" in body and f"{client.url}/#/lines/press/alerts/1" in body


@pytest.mark.parametrize(
    "text",
    [
        "x\r\nBcc: b@plant.example",
        "é=?utf-8?q?=0D=0A?=Bcc: b@plant.example",
        "x\u2028\x85\udcff\n.\n",
        "é" * 900,
    ],
    ids=["line break", "encoded word", "other breaks", "long"],
)
def test_text_from_the_data_adds_no_header_and_no_markup(tmp_path, inbox, text):
    send = sender(tmp_path, notify(inbox))
    with inbox.open():
        send()
        send(MESSAGE | {"variables": [text], "text": f"<b>{text}"})
    plain, odd = inbox.mails
    assert odd.keys() == plain.keys() and inbox.recipients[1] == ["a@plant.example"]
    assert "&lt;b&gt;" in odd.get_body(["html"]).get_content()


@pytest.mark.parametrize(
    ("ca", "keys", "offers_tls", "cause"),
    [
        ("stranger.pem", {}, True, "its certificate is not trusted"),
        ("server.pem", {"host": "localhost"}, True, "its certificate is not trusted: Hostname mismatch"),
        (None, {}, True, "its certificate is not trusted"),
        (None, {"starttls": "true"}, False, "it does not offer STARTTLS"),
        (None, {"password": "{env: MAIL_PASSWORD}"}, False, "it does not offer STARTTLS"),
        (None, {"starttls": "false"}, True, "it answered 530 Must issue a STARTTLS"),
        ("server.pem", {"password": "{env: UNSET_PASSWORD}"}, True, "UNSET_PASSWORD is empty or not set"),
    ],
)
def test_nothing_is_sent_unprotected(tmp_path, inbox, secure, certificates, ca, keys, offers_tls, cause):
    with inbox.open(**secure if offers_tls else {}), pytest.raises(UndeliveredError, match=cause) as error:
        sender(tmp_path, notify(inbox, ca and certificates / ca, **keys))()
    assert (inbox.mails, inbox.logins, error.value.refused) == ([], [], False)


@pytest.mark.parametrize("password", ["open sesame", "Sesam öffne dich"])
def test_password_is_read_for_each_mail(tmp_path, inbox, secure, certificates, password):
    (tmp_path / "secret").write_text(password + "\n", "utf-8")
    send = sender(
        tmp_path, notify(inbox, certificates / "server.pem", username="spc", password="{file: secret}")
    )
    with inbox.open(**secure):
        with pytest.raises(
            UndeliveredError, match=r"^it answered 535 to the login; check `username` and `password`$"
        ):
            send()
        (tmp_path / "secret").write_text(password + "!", "utf-8")
        inbox.password = password + "!"
        send()
    assert (len(inbox.mails), inbox.logins[-1]) == (1, "spc")


def test_port_465_is_tls_from_the_start(tmp_path, inbox, secure, certificates, monkeypatch):
    monkeypatch.setattr(smtp, "IMPLICIT_TLS_PORT", inbox.port)
    with inbox.open(ssl_context=secure["tls_context"]):
        sender(tmp_path, notify(inbox, tls=f"{{ca: {certificates / 'server.pem'}}}"))()
    assert len(inbox.mails) == 1


def test_address_that_is_refused_or_put_off_costs_the_others_nothing(tmp_path, inbox, caplog):
    inbox.answers = {"gone@x": ["550 no such user"], "full@x": ["452 full", "452 full"]}
    send = sender(tmp_path, notify(inbox, to="[a@x, gone@x, full@x]"))
    with inbox.open():
        for _ in range(2):
            with pytest.raises(UndeliveredError, match=r"it put off full@x \(452 full\)"):
                send()
        send()
    assert inbox.recipients == [["a@x"], ["full@x"]] and "refused gone@x (550 no such user)" in caplog.text


@pytest.mark.parametrize(
    ("step", "answer", "may_be_dropped"),
    [("a@x", "554 relay denied", False), ("DATA", "451 later", False), ("DATA", "554 spam", True)],
)
def test_only_a_mail_that_is_itself_refused_may_be_dropped(tmp_path, inbox, step, answer, may_be_dropped):
    inbox.answers = {step: [answer]}
    with inbox.open(), pytest.raises(UndeliveredError, match=answer) as error:
        sender(tmp_path, notify(inbox, to="a@x"))()
    assert error.value.refused == may_be_dropped


def test_server_that_hangs_is_given_up_and_holds_up_no_stop(tmp_path, inbox, until, monkeypatch):
    inbox.answers, ended, hand_over = {"DATA": ["hang"]}, [], smtp._Session.hand_over

    def noting_its_end(*arguments):
        with ExitStack() as stack:
            stack.callback(ended.append, True)
            return hand_over(*arguments)

    with inbox.open():
        with pytest.raises(UndeliveredError, match="it did not answer in time"):
            sender(tmp_path, notify(inbox, timeout="200ms"))()
        inbox.answers, inbox.hangs = {"DATA": ["hang"]}, 0
        monkeypatch.setattr(smtp._Session, "hand_over", noting_its_end)
        monkeypatch.setattr(notifier, "STOP_GRACE", 0)
        write_line(
            tmp_path, data=fresh_rows(0, 340, fault=range(300, 340)), notify=notify(inbox, timeout="1h")
        )
        with serving(tmp_path):
            until(lambda: inbox.hangs)
        until(lambda: ended)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"to": "'a@x, b@x'"}, r"notify\[0\].to.*write several as a list"),
        ({"from": '"a@x\\nBcc: b@x"'}, r"notify\[0\].from: .*give one address"),
        ({"to": "[]"}, "lists too few"),
        ({"password": "sesame"}, "password: a secret does not belong"),
        (
            {"host": "mail.test", "starttls": "false", "password": "{env: P}"},
            "starttls: the password would cross",
        ),
        ({"host": "'mail.test:25'"}, "host: give the name or address alone"),
    ],
)
def test_mistake_in_the_keys_is_named(tmp_path, inbox, keys, message):
    with pytest.raises(ConfigError, match=message):
        load_line(write_line(tmp_path, notify=notify(inbox, **keys)))


@pytest.mark.slow
def test_alert_arrives_once_through_kills_and_an_outage(
    tmp_path, inbox, secure, certificates, until, spawn_cli, free_port
):
    data, address = fresh_rows(0, 340, fault=range(300, 340)), f"127.0.0.1:{free_port()}"
    path = write_line(tmp_path, data=data, follow=True, notify=notify(inbox, certificates / "server.pem"))

    def run_until(condition):
        process = spawn_cli("run", path, "--state-dir", tmp_path / "state", "--listen", address)
        until(lambda: condition(process))
        process.kill()
        process.wait()

    def has_sent(count):
        return lambda process: (
            "started at row" in process.log.read_text()
            and (client.metrics().get("spc_notifications_sent_total email") == count)
        )

    with ExitStack() as stack:
        client = stack.enter_context(Client(f"http://{address}"))
        run_until(lambda process: "cannot connect: Connection refused" in process.log.read_text())
        inbox.answers = {"DATA": ["451 still starting", "hang"]}
        stack.enter_context(inbox.open(**secure))
        run_until(lambda process: inbox.hangs)
        run_until(has_sent(1))
        append(tmp_path / "press.csv", fresh_rows(340, 600))
        run_until(lambda process: inbox.mails[1:])
    assert [mail["Subject"].split(": ")[1] for mail in inbox.mails] == ["out of control (pressure)", "ended"]


@pytest.mark.slow
def test_mail_fits_a_phone(tmp_path, inbox, page):
    name = "north_hall_injection_moulding_cell_hydraulic_press_17_cavity_pressure"
    (settings,) = load_line(write_line(tmp_path, notify=notify(inbox))).notify
    mail = compose(MESSAGE | {"line": name, "text": f"{name} is high"}, settings)
    page.set_viewport_size({"width": 320, "height": 568})
    page.set_content(email.message_from_bytes(mail, policy=email.policy.default).get_body().get_content())
    link = page.get_by_role("link", name="Open alert 1")
    assert not too_wide(page) and link.get_attribute("href") == URL and link.bounding_box()["height"] >= 44
