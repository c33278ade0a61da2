// Rebaselining and rolling back, each after a confirmation and with a note.
import { call, linePath } from "./api.js";
import { authorField, noteField } from "./author.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { recipesOf } from "./product-focus.js";
import { rebaselinePreview } from "./rebaseline-preview.js";
import { called, isInNoMode, placeOf, worstFirst } from "./words.js";

const NOTE = "Note, kept in the line's events";

/** A locked line needs both. */
function signature({ locked }) {
  const note = noteField(locked ? "Reason, kept in the line's events" : NOTE);
  note.lastChild.required = locked;
  return [authorField(locked), note];
}

/** Resolves to the service's own words for what it did, or to null. */
async function steer(line, action, question, body) {
  let said = null;
  await ask({
    ...question,
    async act(fields) {
      const given = Object.entries(fields).filter(([, value]) => value !== "");
      const { events } = await call(`${linePath(line)}/${action}`, { ...Object.fromEntries(given), ...body });
      said = events.find((event) => event.type === action).message;
    },
  });
  return said;
}

export function rebaseline({ status, settings }) {
  const preview = rebaselinePreview(status.line, settings.timezone);
  const chosen = worstFirst(status.open_alerts).find((alert) => alert.recipe != null)?.recipe ?? status.current?.name;
  const recipes = recipesOf(status)
    .filter((recipe) => recipe.model != null || settings.pooled)
    .map(({ name }) => h("option", { value: name, selected: name === chosen }, name));
  if (settings.pooled) recipes.push(h("option", { value: "*" }, "Every recipe"));
  return steer(status.line, "rebaseline", {
    title: `Rebaseline ${status.line}?`,
    confirm: "Rebaseline",
    check: preview.show,
    content: [
      h(
        "p",
        "The way that the line runs now becomes its normal, and the alerts against the old normal end. Do this after a deliberate change, and not during a fault.",
        !settings.pooled && " You can roll back afterwards.",
      ),
      settings.recipe_column && h("label", "Recipe", h("select", { name: "recipe" }, recipes)),
      settings.modes && !status.open_alerts.some((alert) => isInNoMode(alert, settings)) && h("label", "Mode", h("select", { name: "recipe" }, recipes)),
      !settings.pooled && h(
        "details",
        h("summary", "Learn from an earlier period instead"),
        h(
          "div.tools",
          h("label", `From (${settings.timezone})`, h("input", { name: "from", type: "datetime-local" })),
          h("label", "To", h("input", { name: "to", type: "datetime-local" })),
        ),
      ),
      preview.element,
      signature(settings),
    ],
  });
}

export function rollBack({ status, settings }, model) {
  const fitted = `Model ${model.number}${model.recipe == null ? "" : ` of ${called(model.recipe)}`} (${placeOf(model.row, model.time, settings.timezone)})`;
  const question = {
    title: `Roll ${status.line} back to model ${model.number}?`,
    confirm: "Roll back",
    content: [
      h(
        "p",
        `${fitted} comes into use and becomes the baseline. The alerts against the present model end, and refits go on from there.`,
      ),
      signature(settings),
    ],
  };
  return steer(status.line, "rollback", question, { model: model.number });
}
