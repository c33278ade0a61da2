// The variables behind one flag or alert.
import { badge, fill, h, panel } from "./dom.js";
import { directionOf } from "./trends.js";
import { figure, kindOf, lasted, percent, placeOf, sentence } from "./words.js";

const GIVEN = { other_variables: "for the other variables", earlier_rows: "for the rows before" };

export function whyPanel(actions) {
  const step = (by, label, text) =>
    h("button.square", { "aria-label": label, title: label, onclick: () => actions.step(by) }, text);
  const steps = [step(-1, "Earlier flag or alert", "‹"), step(1, "Later flag or alert", "›")];
  const body = h("div.explanation");
  const element = panel("why", "What moved", steps, body);

  function draw(view, { chosen, picked }) {
    for (const button of steps) button.disabled = !chosen;
    body.setAttribute("aria-live", picked ? "polite" : "off");
    if (!chosen)
      return fill(
        body,
        h("p.empty", view.kind === "live" ? "No flags or alerts yet." : "No flags or alerts."),
      );
    const { flag, alert } = chosen;
    const zone = view.settings.timezone;
    const [label, place, more] = flag
      ? [
          badge({ tone: "info", label: view.kind === "fit" ? "Outside the region" : "Flag" }),
          placeOf(flag.row, flag.time, zone),
          `Depth ${figure(flag.depth)}, p-value ${flag.p_value.toPrecision(2)}, model ${flag.model}`,
        ]
      : [
          badge(
            view.kind === "live" && alert.end_row != null
              ? { tone: "info", label: `${kindOf(alert).label}, ${alert.accepted ? "accepted" : "ended"}` }
              : kindOf(alert),
          ),
          placeOf(alert.start_row, alert.start_time, zone),
          `${alert.end_row == null ? "Still open" : `Lasted ${lasted(alert)}`}${alert.recipe == null ? "" : `, recipe ${alert.recipe}`}`,
        ];
    fill(
      body,
      h("div.subject", label, h("p", sentence(place), h("br"), more)),
      alert?.kind === "no_data"
        ? h("p", sentence(alert.message))
        : h("ol", (flag ?? alert).contributions.map(contribution)),
      h("p.note", "Click a flag or an alert in any chart to see it here."),
    );
  }
  return { element, draw };
}

function contribution(part) {
  const { value, usual_low: low, usual_high: high, share } = part;
  const shown = (number) => figure(number, high - low);
  // With lags, it is the steps from row to row that scatter, and the values may never leave their range.
  const scatters = part.direction === "wider";
  const jumpy = scatters && value >= low && value <= high;
  const usually = low === high ? shown(low) : `${shown(low)} to ${shown(high)}`;
  return h(
    "li",
    h(
      "div.row",
      h("span.name", part.variable),
      h("span.mark", directionOf(part)),
      share != null &&
        h("span.share", { title: "Its share of the departure" }, `${Math.round(100 * share)}%`),
    ),
    h("div.bar", h("span", { style: { width: percent(share ?? 0) } })),
    value != null &&
      low != null &&
      h(
        "p",
        jumpy ? "less steady, within its range" : scatters ? "out to " : "",
        !jumpy && h("strong", shown(value)),
        part.given && `, ${part.direction} ${GIVEN[part.given]}`,
        `; usually ${usually}`,
      ),
  );
}
