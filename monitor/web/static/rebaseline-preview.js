// What a rebaseline would learn, asked for again whenever its form changes.
import { call, linePath } from "./api.js";
import { advice, fill, h, notice, table } from "./dom.js";
import { clockTime, sentence, withUnit } from "./words.js";

/** `show(fields)` asks, and resolves to whether the rebaseline could be done. */
export function rebaselinePreview(line, zone) {
  const element = h("div.preview", { role: "status" });
  let latest = 0;
  async function show({ recipe, from, to }) {
    const own = ++latest;
    const given = Object.entries({ recipe, from, to }).filter(([, value]) => value);
    fill(element, h("p.empty", "Looking at the rows…"));
    try {
      const preview = await call(`${linePath(line)}/rebaseline?${new URLSearchParams(given)}`);
      if (own === latest) fill(element, drawn(preview, zone));
      return own === latest;
    } catch (error) {
      if (own === latest) fill(element, notice("broken", advice(sentence(error.message))));
      return false;
    }
  }
  return { element, show };
}

function drawn(preview, zone) {
  const period =
    preview.from && ` The rows are from ${clockTime(preview.from, zone)} to ${clockTime(preview.to, zone)}.`;
  const range = (each, unit) => (each ? withUnit(each.text, unit) : "–");
  const cells = ({ variable, unit, before, after }) => [variable, range(before, unit), range(after, unit)];
  return [
    notice(preview.pause_rows ? "warning" : "info", preview.message, period),
    preview.variables.length > 0 &&
      h("div.scroll", table(["Variable", "Usual range now", "Afterwards"], preview.variables.map(cells))),
  ];
}
