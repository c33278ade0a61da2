"""A sink puts a line's messages in the form that its receiver takes. Alertmanager's has its own file."""

import html
import re
from collections.abc import Callable, Collection, Sequence

from monitor.outputs.notify.destination import Destination, Endpoint, File
from monitor.outputs.notify.message import Json, Origin
from monitor.outputs.status import LineStatus


class Sink:
    """One line's way to one receiver. Its coroutines raise `UndeliveredError`."""

    destination: Destination
    most_messages = 1  # in one `send`
    repeats_show = False  # whether a person would see a message that is sent twice, whatever its id

    def observe(self, origin: Origin, status: LineStatus | None) -> None:
        """Be told how the line is doing, several times a second."""

    async def send(self, messages: Sequence[Json], still_open: Collection[int]) -> None:
        raise NotImplementedError

    def needs_refresh(self, any_open: bool) -> bool:
        """Whether the receiver would forget, if it were not told again what is open."""
        return False

    async def refresh(self, open_alerts: Callable[[], list[Json]]) -> None:
        pass

    async def withdraw(self) -> None:
        """The line or the receiver is gone."""

    def close(self) -> None:
        """Let go of any connection."""


class Webhook(Sink):
    destination: Endpoint

    def __init__(self, destination: Endpoint, text_only: bool) -> None:
        self.destination, self._text_only = destination, text_only

    async def send(self, messages: Sequence[Json], still_open: Collection[int]) -> None:
        (message,) = messages
        text = {"text": for_chat(message["text"])}
        body = text if self._text_only else message | text
        await self.destination.post(body, {"Idempotency-Key": message["id"]})


def for_chat(text: str) -> str:
    """Recipes and kept values come from the data, and must not become a link or call the whole channel.

    >>> for_chat("<!here> R&D")
    '&lt;!here&gt; R&amp;D'
    """
    markup = r"@(?=(all|channel|everyone|here)\b)|\](?=\()"
    return re.sub(markup, "\\g<0>\u200b", html.escape(text, quote=False))


class Teams(Sink):
    """A workflow's webhook takes only an Adaptive Card."""

    destination: Endpoint

    def __init__(self, destination: Endpoint) -> None:
        self.destination = destination

    async def send(self, messages: Sequence[Json], still_open: Collection[int]) -> None:
        (message,) = messages
        # A TextRun, unlike a TextBlock, is not read as Markdown.
        text = {"type": "TextRun", "text": message["text"].removesuffix(f" {message['url']}")}
        card = {
            "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
            "type": "AdaptiveCard",
            "version": "1.2",
            "body": [{"type": "RichTextBlock", "inlines": [text]}],
            "actions": [{"type": "Action.OpenUrl", "title": "Open the alert", "url": message["url"]}],
        }
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        body = {"type": "message", "attachments": [attachment]}
        await self.destination.post(body, {"Idempotency-Key": message["id"]})


class Feed(Sink):
    destination: File
    most_messages = 2000

    def __init__(self, destination: File) -> None:
        self.destination = destination

    async def send(self, messages: Sequence[Json], still_open: Collection[int]) -> None:
        await self.destination.append(messages)
