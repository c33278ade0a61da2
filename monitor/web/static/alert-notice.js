// One alert in words: what it says, what people said of it, and the earlier alert that it resembles.
import { alertAddress } from "./address.js";
import { h, notice } from "./dom.js";
import { acknowledge } from "./handling.js";
import {
  acknowledgedBy,
  authorOf,
  called,
  clockTime,
  findingOf,
  keptText,
  lasted,
  placeOf,
  reasonOf,
  standingOf,
  worseText,
} from "./words.js";

/** In `full` on the alert's own screen, and otherwise with a link to that. */
export function alertNotice(view, alert, full) {
  const [line, zone] = [view.status.line, view.settings?.timezone];
  const { label, tone } = standingOf(alert, view);
  const { acknowledged, resembles } = alert;
  const said = acknowledged ?? alert.acknowledged_earlier;
  const start = placeOf(alert.start_row, alert.start_time ?? alert.from, zone);
  const facts = [
    `Raised ${start}`,
    worseText(alert),
    alert.end_row == null ? "still open" : `lasted ${lasted(alert)}`,
    alert.recipe != null && called(alert.recipe),
    keptText(alert.kept),
    alert.shelved && "the line was shelved",
  ];
  const since = [` · since ${start}`, worseText(alert)].filter(Boolean).join(" · ");
  const text = h(
    "div",
    h("p", h("strong", `${label}: `), reasonOf(alert), !full && h("span.since", since)),
    full && h("p.since", facts.filter(Boolean).join(" · ")),
    said &&
      h("p", `${acknowledgedBy(alert)} ${authorOf(said)}, ${clockTime(said.time, zone)}. `, findingOf(said)),
    full && said?.note && h("p.verbatim", `Note: ${said.note}`),
    resembles &&
      (full || !said) &&
      h(
        "p",
        "It resembles ",
        h("a.link", { href: alertAddress(line, resembles.id) }, `alert ${resembles.id}`),
        ` of ${clockTime(resembles.from, zone)}. `,
        findingOf(resembles),
      ),
  );
  const button = h(
    acknowledged ? "button.changes" : "button.changes.primary",
    { "data-key": `acknowledge ${alert.id}`, onclick: () => acknowledge(line, alert) },
    acknowledged ? "Change…" : "Acknowledge…",
  );
  const details = !full && h("a.button", { href: alertAddress(line, alert.id) }, "Details");
  return notice(tone, h("div.with-tools", text, h("div.tools", details, button)));
}
