"""A message as an e-mail: plain text, and HTML that fits a phone."""

import html
import re
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from hashlib import sha256

from monitor.outputs.notify.message import Json
from monitor.outputs.notify.settings import EmailSettings, mailbox

_LONGEST_SUBJECT = 120
_MOST_NAMED = 3  # variables, in the subject
_RED, _AMBER, _GREY = "#b3261e", "#8a5a00", "#4a5560"
# Mail programs drop style sheets, so each element has its own style.
_PAGE = """\
<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"></head>
<body style="margin:0">
<div style="max-width:560px;padding:16px;font:17px/1.45 sans-serif;overflow-wrap:anywhere">
<div style="border-left:6px solid {colour};padding-left:12px">
<div style="font-size:22px;font-weight:bold">{line}</div>
<div style="font-weight:bold;color:{colour}">{headline}</div>
</div>
{paragraphs}
<p><a href="{url}" style="display:block;padding:14px;border-radius:6px;background:#1f5fbf;color:#ffffff;\
font-weight:bold;text-align:center;text-decoration:none">Open alert {alert}</a></p>
<p style="font-size:14px;color:#66707a">{url}</p>
</div>
</body>
</html>
"""


def compose(message: Json, settings: EmailSettings) -> bytes:
    mail = EmailMessage(SMTP.clone(cte_type="7bit"))
    headline = _headline(message)
    mail["From"], mail["To"] = mailbox(settings.sender), [mailbox(each) for each in settings.to]
    mail["Subject"] = _as_header(f"{message['line']}: {headline}{_culprits(message)}")
    mail["Date"], mail["Auto-Submitted"] = formatdate(usegmt=True), "auto-generated"
    # The same for a mail that is sent twice, and one thread for all the mails of an alert.
    alert = [message[key] for key in ("line", "alert", "start_row", "start_time")]
    if message["event"] == "alert_opened":
        mail["Message-ID"] = _identifier(alert)
    else:
        mail["Message-ID"] = _identifier(message["id"])
        mail["In-Reply-To"] = mail["References"] = _identifier(alert)

    sentences = _sentences(message)
    mail.set_content("\n\n".join([f"{message['line']}: {headline}", *sentences, message["url"]]))
    is_grave = message["kind"] in ("out_of_control", "out_of_spec")
    page = _PAGE.format(
        colour=_GREY if message["status"] == "resolved" else _RED if is_grave else _AMBER,
        headline=headline.capitalize(),
        paragraphs="\n".join(f"<p>{html.escape(text)}</p>" for text in sentences),
        **{key: html.escape(str(message[key])) for key in ("line", "url", "alert")},
    )
    mail.add_alternative(page, subtype="html")
    return mail.as_bytes()


def _headline(message: Json) -> str:
    kind = str(message["kind"]).replace("_", " ")
    if message["event"] == "alert_closed":
        return f"{'accepted' if message.get('accepted') else 'ended'}: {kind}"
    return f"worse: {kind}" if message["event"] == "alert_worsened" else kind


def _sentences(message: Json) -> list[str]:
    """Its `text` without the line's name and the link, cut where each further fact begins."""
    text = message["text"].removeprefix(f"{message['line']}: ").removesuffix(f" {message['url']}")
    text = text.removeprefix("out of control: ")  # which the headline has said
    return re.split(
        r"(?<=\.) (?=Since |Open since |At row |It resembles )", text.encode(errors="replace").decode()
    )


def _culprits(message: Json) -> str:
    names = [] if message["kind"] == "no_data" else message["variables"][:_MOST_NAMED]
    return f" ({', '.join(names)})" if names else ""


def _as_header(text: str) -> str:
    """On one line. Python decodes `=?…?=` in a header, and some versions then write out its line breaks."""
    text = "".join(each if each.isprintable() else " " for each in text).replace("=?", "= ?")
    return text if len(text) <= _LONGEST_SUBJECT else text[: _LONGEST_SUBJECT - 1] + "…"


def _identifier(of: object) -> str:
    return f"<{sha256(ascii(of).encode()).hexdigest()[:32]}@depth-monitor.invalid>"
