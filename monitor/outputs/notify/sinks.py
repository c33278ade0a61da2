"""A sink puts a line's messages in the form that its receiver takes. Alertmanager's has its own file."""

import html
import re
from collections.abc import Callable, Collection, Sequence

from monitor.outputs.notify.destination import Destination, Endpoint, File
from monitor.outputs.notify.message import Json


class Sink:
    """One line's way to one receiver. Its coroutines raise `UndeliveredError`."""

    destination: Destination
    most_messages = 1  # in one `send`

    async def send(self, messages: Sequence[Json], still_open: Collection[int]) -> None:
        raise NotImplementedError

    def needs_refresh(self, any_open: bool) -> bool:
        """Whether the receiver would forget, if it were not told again what is open."""
        return False

    async def refresh(self, open_alerts: Callable[[], list[Json]]) -> None:
        pass

    async def withdraw(self) -> None:
        """The line or the receiver is gone."""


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
    """A recipe's name comes from the data, and must not become a link or call the whole channel.

    >>> for_chat("<!here> R&D")
    '&lt;!here&gt; R&amp;D'
    """
    return re.sub(r"@(?=(all|channel|everyone|here)\b)", "@\u200b", html.escape(text, quote=False))


class Feed(Sink):
    destination: File
    most_messages = 2000

    def __init__(self, destination: File) -> None:
        self.destination = destination

    async def send(self, messages: Sequence[Json], still_open: Collection[int]) -> None:
        await self.destination.append(messages)
