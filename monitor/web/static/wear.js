// The panel of the variables that have a `max_drift`: where each has been for weeks, and where it is heading.
import { specNear } from "./angles.js";
import { call, linePath } from "./api.js";
import { fill, h, panel } from "./dom.js";
import { legend, theme, unplot } from "./plot.js";
import { loadPlotly } from "./plotly-loader.js";
import { drawWear } from "./wear-chart.js";
import { called, clockTime, count, figure, specText, withUnit } from "./words.js";

const RELOAD_MS = 60_000; // each load reads the line's whole history
const RELOAD_GROWTH = 1.1; // a young line does not wait that long
const DATE_ONLY_MS = 3 * 86_400_000; // further ahead, a time of day would promise too much

export function wearPanel(line) {
  let [loaded, closed] = [null, false];
  const [title, figures, keys] = [h("span"), h("div.wears"), h("div.legend")];
  const element = panel("wear", title, [], figures, keys);
  element.hidden = true;
  const resizes = new ResizeObserver(draw);
  const scheme = matchMedia("(prefers-color-scheme: dark)");
  resizes.observe(element);
  scheme.addEventListener("change", draw);

  function isCurrent({ status, alerts }) {
    const old = loaded?.live;
    if (old?.alerts !== alerts) return false;
    if (["name", "baseline"].some((key) => old.status.current?.[key] !== status.current?.[key])) return false;
    const recent = performance.now() < loaded.at + RELOAD_MS && status.rows < RELOAD_GROWTH * old.status.rows;
    if (!loaded.wear && old.status.state !== status.state) return false;
    return recent || old.status.rows === status.rows;
  }

  async function refresh(live) {
    if (!live.settings?.has_max_drift || isCurrent(live)) return;
    const [{ wear }] = await Promise.all([call(`page/${linePath(line)}/wear`), loadPlotly()]);
    if (closed) return;
    loaded = { live, wear, at: performance.now() };
    element.hidden = !wear;
    draw();
  }

  function draw() {
    if (!loaded?.wear || !element.clientWidth) return;
    const { live, wear } = loaded;
    const { settings } = live;
    const variables = wear.variables.map((variable) => described(variable, wear.recipe, live));
    while (figures.children.length < variables.length)
      figures.append(h("figure", h("figcaption"), h("p.outlook"), h("div.plot")));
    const drawn = variables.map((variable, i) => {
      const [caption, outlook, chart] = figures.children[i].children;
      fill(caption, captionOf(variable));
      fill(outlook, variable.trend && outlookOf(variable, settings.timezone));
      return drawWear(chart, theme(), wear, variable, settings);
    });
    const about = [
      wear.recipe != null && called(wear.recipe),
      settings.conditions.length > 0 && `adjusted for ${settings.conditions.join(", ")}`,
    ];
    fill(title, "Wear ", h("small", about.filter(Boolean).join(", ")));
    fill(
      keys,
      legend([
        ["dot", `median of about ${count(wear.width, "row")}`],
        ["target", "target"],
        ["band", "allowed drift"],
        drawn.some((has) => has.limit) && ["limit", "specification"],
        drawn.some((has) => has.projection) && ["dashed", "at the present rate"],
      ]),
    );
  }

  function close() {
    closed = true;
    resizes.disconnect();
    scheme.removeEventListener("change", draw);
    unplot(element);
  }
  return { element, refresh, close };
}

/** With its unit, its specification and the trend of its open alert, whose target is the one that counts. */
function described(variable, recipe, { settings, alerts }) {
  const k = settings.variables.indexOf(variable.name);
  const open = alerts.filter((alert) => alert.end_row == null && alert.recipe === recipe);
  const trend = open.findLast((alert) => alert.trend?.variable === variable.name)?.trend;
  const target = trend?.target ?? variable.target;
  return { ...variable, unit: settings.units[k], spec: specNear(target, settings, k), target, trend };
}

function captionOf({ name, unit, target, max_drift: drift, direction, spec }) {
  const sign = { high: "+", low: "−" }[direction] ?? "±";
  const allowed = `target ${figure(target, drift)} ${sign} ${withUnit(figure(drift), unit)}`;
  return [h("span.name", name), h("small", allowed, spec && `, specification ${specText(spec)}`)];
}

function outlookOf({ trend, unit, max_drift: drift }, zone) {
  const [rate, per] =
    trend.per_day == null ? [1000 * trend.per_row, "in 1,000 rows"] : [trend.per_day, "a day"];
  const pace = `${rate < 0 ? "falling" : "rising"} by ${withUnit(`${Number(Math.abs(rate).toPrecision(2))}`, unit)}`;
  const [measured, reached] = [trend.time, trend.limit_time].map((time) =>
    clockTime(time, zone).slice(0, 16),
  );
  const level = withUnit(figure(trend.level, drift), unit);
  const now = `At ${measured || `row ${count(trend.row)}`} it was ${level}, ${pace} ${per}.`;
  if (trend.rows_to_limit == null) return now;
  const far = Date.parse(trend.limit_time) - Date.parse(trend.time) > DATE_ONLY_MS;
  const when = (far ? reached.slice(0, 10) : reached) || `row ${count(trend.row + trend.rows_to_limit)}`;
  return `${now} At that rate it reaches ${withUnit(`${trend.limit}`, unit)} around ${when}.`;
}
