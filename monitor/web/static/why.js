// The variables behind one flag or alert.
import { isOutOfSpec } from "./angles.js";
import { badge, fill, h, panel } from "./dom.js";
import { figureText } from "./quoted-figure.js";
import { directionOf } from "./trends.js";
import { called, count, figure, isInNoMode, keptText, lasted, placeOf, sentence, standingOf, worseText } from "./words.js";

const MOVES = ["high", "low", "wider"]; // a stuck or unreadable sensor has no share in a departure

export function whyPanel(actions) {
  const step = (by, label, text) =>
    h("button.square", { "aria-label": label, title: label, onclick: () => actions.step(by) }, text);
  const steps = [step(-1, "Earlier flag or alert", "‹"), step(1, "Later flag or alert", "›")];
  const body = h("div.explanation");
  const element = panel("why", "What moved", steps, body);

  function draw(view, { chosen, picked }) {
    for (const button of steps) button.disabled = !chosen;
    body.setAttribute("aria-live", picked ? "polite" : "off");
    if (!chosen) return fill(body, h("p.empty", nothingChosen(view)));
    const { flag, alert } = chosen;
    const zone = view.settings.timezone;
    const recipe = alert ? alert.recipe : view.models?.find((model) => model.number === flag.model)?.recipe;
    const ofRecipe = recipe == null ? "" : `, ${called(recipe)}`;
    const [label, place, more] = flag
      ? [
          badge({ tone: "info", label: view.kind === "fit" ? "Outside the region" : "Flag" }),
          placeOf(flag.row, flag.time, zone),
          `Depth ${figure(flag.depth)}, p-value ${flag.p_value.toPrecision(2)}, model ${flag.model}${ofRecipe}`,
        ]
      : [
          badge(standingOf(alert, view)),
          placeOf(alert.start_row, alert.start_time ?? alert.from, zone),
          `${alert.end_row == null ? "Still open" : `Lasted ${lasted(alert)}`}${ofRecipe}`,
        ];
    const parts = (flag ?? alert).contributions;
    const shares = wholeShares(parts);
    const rest = 100 - shares.reduce((sum, share) => sum + (share ?? 100), 0);
    const unitOf = (part) => view.settings.units[view.settings.variables.indexOf(part.variable)];
    body.classList.toggle("past", Boolean(alert) && standingOf(alert, view).tone === "ended");
    fill(
      body,
      h("div.subject", label, h("p", sentence(place), h("br"), more, h("br"), keptText((flag ?? alert).kept))),
      alert && worseText(alert) && h("p", `It ${worseText(alert)}.`),
      alert && isInNoMode(alert, view.settings) && h("p", sentence(alert.message)),
      ["no_data", "out_of_spec"].includes(alert?.kind)
        ? h("p", sentence(alert.message))
        : h("ol", parts.map((part, i) => contribution(part, shares[i], unitOf(part)))),
      parts.length > 0 && rest > 0 && h("p.rest", `The other variables together: ${rest}%`),
      flag?.missing?.length > 0 && h("p", `Scored without ${flag.missing.join(", ")}, which this row lacked.`),
      flag?.censored && h("p", `At the instrument's limit: ${Object.keys(flag.censored).join(", ")}`),
      flag && outsideNote(flag, view.settings),
      h("p.note", "Click a flag or an alert in any chart to see it here."),
    );
  }
  return { element, draw };
}

function nothingChosen({ kind, rows }) {
  const flags = kind === "history" ? rows.flagged.reduce((sum, flagged) => sum + flagged, 0) : 0;
  if (!flags) return kind === "live" ? "No flags or alerts yet." : "No flags or alerts.";
  const more = rows.width ? "Zoom in to see what moved in each." : "What moved in them is no longer kept.";
  return `No alerts, and ${count(flags, "flag")}. ${more}`;
}

function outsideNote({ values }, { variables, specs, periods }) {
  const names = variables.filter((_, k) => isOutOfSpec(values[k], specs[k], periods?.[k]));
  return names.length > 0 && h("p", h("span.outside", `Out of specification: ${names.join(", ")}`));
}

/** In per cent. Rounding the running total keeps their sum within 100, also in alerts of older releases. */
function wholeShares(parts) {
  const upTo = (end) => parts.slice(0, end).reduce((sum, part) => sum + (part.share ?? 0), 0);
  const rounded = (end) => Math.round((100 * upTo(end)) / Math.max(upTo(parts.length), 1));
  return parts.map((part, i) => (part.share == null || !MOVES.includes(part.direction) ? null : rounded(i + 1) - rounded(i)));
}

function contribution(part, share, unit) {
  const text = figureText(part, unit);
  return h(
    "li",
    h(
      "div.row",
      h("span.name", part.variable),
      h("span.mark", directionOf(part)),
      share != null &&
        h("span.share", { title: "Its share of the departure" }, `${share}%`),
    ),
    share != null && h("div.bar", h("span", { style: { width: `${share}%` } })),
    text && h("p", text),
  );
}
