"""E-mail, handed to an SMTP server. Each mail has its own connection."""

import asyncio
import logging
import smtplib
import socket
import ssl
from base64 import b64encode
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from monitor.errors import ConfigError
from monitor.outputs.notify.destination import Destination, UndeliveredError
from monitor.outputs.notify.email_text import compose
from monitor.outputs.notify.message import Json
from monitor.outputs.notify.settings import IMPLICIT_TLS_PORT, EmailSettings, mailbox
from monitor.outputs.notify.sinks import Sink
from monitor.secrets import Tls

_CONNECT_SECONDS = 8.0  # for the greeting. A stop cannot interrupt that, and some servers hold it for 6 s.
_LONGEST_ANSWER = 200  # characters that are logged
# Not asyncio's own threads: a mail server that hangs must not hold up the feeds.
_THREADS = ThreadPoolExecutor(4, thread_name_prefix="mail")

log = logging.getLogger(__name__)

Refusals = dict[str, tuple[int, bytes]]  # the server's answer, by address


class Mailing(Destination):
    """A server and its recipients, so that an address which is refused holds up no other list."""

    def __init__(self, settings: EmailSettings) -> None:
        super().__init__()
        self.settings = settings


class Email(Sink):
    destination: Mailing
    repeats_show = True

    def __init__(self, destination: Mailing) -> None:
        self.destination = destination
        self._put_off: tuple[str, list[str]] = "", []  # a message's id, and who has yet to get it

    async def send(self, messages: Sequence[Json], still_open: Collection[int]) -> None:
        (message,), settings = messages, self.destination.settings
        everyone = [mailbox(each).addr_spec for each in settings.to]
        recipients = self._put_off[1] if self._put_off[0] == message["id"] else everyone
        mail, session = compose(message, settings), _Session(settings)
        try:
            refused = await asyncio.wrap_future(_THREADS.submit(session.hand_over, mail, recipients))
        except BaseException:
            session.abort()
            raise
        _THREADS.submit(session.quit)  # the delivery is noted without waiting for that

        if len(refused) == len(everyone):
            raise UndeliveredError(f"it refused {_describe(refused)}; check `to` and `username`")
        if for_good := {address: answer for address, answer in refused.items() if answer[0] >= 500}:
            log.warning("%s: the mail server refused %s", message["line"], _describe(for_good))
        if later := {address: answer for address, answer in refused.items() if address not in for_good}:
            self._put_off = message["id"], list(later)
            raise UndeliveredError(f"it put off {_describe(later)}", refused=True)


class _Session:
    """`hand_over` and `quit` wait for the server. `abort` may come from another thread."""

    def __init__(self, settings: EmailSettings) -> None:
        self._settings = settings
        self._smtp: smtplib.SMTP | None = None
        self._aborted = False

    def hand_over(self, mail: bytes, recipients: list[str]) -> Refusals:
        """Returns those whom the server would not take it for."""
        try:
            smtp = self._open()
            if self._settings.password:
                self._log_in(smtp, self._settings.password.reveal())
            return smtp.sendmail(mailbox(self._settings.sender).addr_spec, recipients, mail)
        except smtplib.SMTPRecipientsRefused as error:
            if any(code == 421 for code, _ in error.recipients.values()):  # it hung up before the mail
                raise UndeliveredError(f"it put off {_describe(error.recipients)}") from None
            return error.recipients
        except (OSError, ConfigError, UnicodeError) as error:
            if self._smtp:
                self._smtp.close()
            is_about_the_mail = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500
            raise UndeliveredError(_explain(error), refused=is_about_the_mail) from None

    def quit(self) -> None:
        assert self._smtp
        with suppress(OSError):
            if self._smtp.sock:
                self._smtp.sock.settimeout(1)
                self._smtp.quit()
        self._smtp.close()

    def abort(self) -> None:
        self._aborted = True
        if self._smtp and (stream := self._smtp.sock):
            with suppress(OSError):
                stream.shutdown(socket.SHUT_RDWR)

    def _open(self) -> smtplib.SMTP:
        settings = self._settings
        host, port, tls = settings.host.strip("[]"), settings.port, settings.tls or Tls()
        is_implicit, wait = port == IMPLICIT_TLS_PORT, min(settings.timeout, _CONNECT_SECONDS)
        connect = partial(smtplib.SMTP_SSL, context=tls.context()) if is_implicit else smtplib.SMTP
        self._smtp = smtp = connect(host, port, timeout=wait)
        if self._aborted or not smtp.sock:
            raise ConnectionAbortedError
        smtp.sock.settimeout(settings.timeout)
        smtp.ehlo_or_helo_if_needed()
        if not is_implicit and settings.starttls is not False:
            if smtp.has_extn("starttls"):
                smtp.starttls(context=tls.context())
                smtp.ehlo_or_helo_if_needed()
            elif settings.needs_tls:
                raise ConfigError("it does not offer STARTTLS; check `port`, or set `starttls: false`")
        return smtp

    def _log_in(self, smtp: smtplib.SMTP, password: str) -> None:
        name = self._settings.username or mailbox(self._settings.sender).addr_spec
        if (name + password).isascii():
            smtp.login(name, password)
            return
        # smtplib sends only ASCII, where RFC 4616 says UTF-8.
        code, answer = smtp.docmd("AUTH", "PLAIN " + b64encode(f"\0{name}\0{password}".encode()).decode())
        if code != 235:
            raise smtplib.SMTPAuthenticationError(code, answer)


def _explain(error: Exception) -> str:
    if isinstance(error, smtplib.SMTPAuthenticationError):  # whose answer may quote what was sent
        return f"it answered {error.smtp_code} to the login; check `username` and `password`"
    if isinstance(error, smtplib.SMTPResponseException):
        advice = "; check `from`, `username` and `password`" * isinstance(error, smtplib.SMTPSenderRefused)
        return f"it answered {_answer(error.smtp_code, error.smtp_error)}{advice}"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}; check `host` and `tls.ca`"
    if isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError):
        return "it did not answer in time; check `host` and `port`"
    if isinstance(error, OSError) and error.strerror:
        return f"cannot connect: {error.strerror}"
    return str(error)


def _describe(refusals: Refusals) -> str:
    return ", ".join(f"{address} ({_answer(*answer)})" for address, answer in refusals.items())


def _answer(code: int, text: bytes | str) -> str:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return f"{code} " + "".join(each if each.isprintable() else " " for each in words[:_LONGEST_ANSWER])
