// Acknowledging an alert and shelving a line. Each resolves to whether it went through.
import { call, linePath } from "./api.js";
import { authorField, noteField } from "./author.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { kindOf, reasonOf } from "./words.js";

const VERDICT_CHOICES = [
  ["", "Not known yet", "The monitor learns nothing from it."],
  ["fault", "A real fault", "These rows are never learnt as normal."],
  ["normal", "Normal for this line", "An episode like this one raises no alert again."],
];
const SHELF_TIMES = {
  "15m": "15 minutes",
  "30m": "30 minutes",
  "1h": "1 hour",
  "2h": "2 hours",
  "4h": "4 hours",
  "8h": "8 hours",
  "1d": "1 day",
  "3d": "3 days",
  "7d": "7 days",
};

export async function acknowledge(line, alert) {
  const path = linePath(line);
  const earlier = await call(`${path}/causes`).catch(() => ({ causes: [], actions: [] }));
  const before = alert.acknowledged ?? alert.acknowledged_earlier ?? {};
  const suggesting = (name, label, texts) =>
    h(
      "label",
      label,
      h("input", { name, list: `${name}s`, maxlength: 200, autocomplete: "off", value: before[name] }),
      h(
        "datalist",
        { id: `${name}s` },
        texts.map((value) => h("option", { value })),
      ),
    );
  const choice = ([value, label, effect]) =>
    h(
      "label.check",
      h("input", { type: "radio", name: "verdict", value, checked: value === (before.verdict ?? "") }),
      h("span", label, h("small", effect)),
    );
  return ask({
    title: `Acknowledge alert ${alert.id} of ${line}`,
    confirm: "Acknowledge",
    content: [
      h("p", `${kindOf(alert).label}: ${reasonOf(alert)}`),
      authorField(true),
      h("fieldset", h("legend", "What was it?"), VERDICT_CHOICES.map(choice)),
      suggesting("cause", "Cause", earlier.causes),
      suggesting("action", "Action taken", earlier.actions),
      noteField("Note", before.note),
    ],
    act: (fields) =>
      call(`${path}/alerts/${alert.id}/acknowledge`, { ...fields, verdict: fields.verdict || null }),
  });
}

export function shelve(line) {
  const times = Object.entries(SHELF_TIMES).map(([value, label]) =>
    h("option", { value, selected: value === "1h" }, label),
  );
  return ask({
    title: `Shelve ${line}?`,
    confirm: "Shelve",
    content: [
      h(
        "p",
        "Nobody is notified while a line is shelved. Its rows are still scored, and its alerts recorded.",
      ),
      authorField(true),
      h("label", "For how long", h("select", { name: "for" }, times)),
      noteField("Reason"),
    ],
    act: (fields) => call(`${linePath(line)}/shelve`, fields),
  });
}

export function unshelve(line) {
  return ask({
    title: `Unshelve ${line}?`,
    confirm: "Unshelve",
    content: [h("p", "Notifications start again, also for alerts that are open now."), authorField(false)],
    act: ({ by }) => call(`${linePath(line)}/unshelve`, by ? { by } : {}),
  });
}
