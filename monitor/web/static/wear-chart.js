// One variable's wear: its level against its target, its allowed drift and its specification.
import { axis, bands, drawable, faint, plain, plot, rowAxis } from "./plot.js";
import { clockTime, count, figure, withUnit } from "./words.js";
import { timeAxis } from "./x-axis.js";

const FURTHEST_AHEAD = 2; // times the history's length; a longer projection would squeeze the history
const SPEC_REACH = 3; // a limit further off than this many ranges would flatten the curve

/** Returns what the legend needs. */
export function drawWear(chart, look, wear, variable, settings) {
  const { levels, target, max_drift: drift, direction, spec, unit } = variable;
  const x = wear.time ?? wear.row;
  const projection = projectionOf(variable.trend, Boolean(wear.time));
  const range = rangeOf(x, projection);
  const allowed = target == null ? [] : [target - drift, target + drift].map(drawable);
  const shown = [...levels, ...allowed, ...(projection?.y ?? [])].filter((y) => y != null).map(drawable);
  const reach = SPEC_REACH * (Math.max(...shown) - Math.min(...shown));
  const near = (limit) => limit != null && shown.some((y) => Math.abs(limit - y) <= reach);
  const limits = [spec?.low, spec?.high].filter(near);
  const [low, high] = shown.length ? [Math.min(...shown, ...limits), Math.max(...shown, ...limits)] : [0, 1];
  const room = (high - low) / 12 || 1;
  const band = [
    direction === "high" ? low - room : allowed[0],
    direction === "low" ? high + room : allowed[1],
  ];
  const across = (name, heights, line) => ({
    name,
    x: heights.flatMap(() => [...range, null]),
    y: heights.flatMap((y) => [y, y, null]),
    mode: "lines",
    line: { width: look.rem / 14, ...line },
  });
  const place = (at) => (wear.time ? clockTime(at, settings.timezone) : `row ${count(at)}`);
  const traces = [
    target != null && { ...bands([range], band, faint(look.good, 0.14)), name: "allowed drift" },
    target != null && across("target", [drawable(target)], { color: look.good }),
    across("specification", limits, { color: look.warning, dash: "dash" }),
    {
      name: "level",
      x,
      y: levels.map(drawable),
      mode: "markers",
      marker: { color: look.data, size: 0.28 * look.rem },
      hovertext: levels.map((level, i) => plain(`${place(x[i])}: ${withUnit(figure(level, drift), unit)}`)),
    },
    projection && {
      name: "projection",
      ...projection,
      mode: "lines+markers",
      line: { color: look.ink, width: look.rem / 10, dash: "dash" },
    },
  ];
  const xaxis = wear.time
    ? timeAxis(look, settings.timezone, range, chart.clientWidth, true)
    : rowAxis(look, { rows: { row: [], time: [] }, settings }, range, chart.clientWidth, true);
  plot(chart, look, traces, {
    margin: { l: 3.2 * look.rem, r: 0.8 * look.rem, t: 0.2 * look.rem, b: 1.5 * look.rem },
    xaxis: { ...xaxis, fixedrange: true, automargin: true },
    yaxis: axis(look, { range: [low - room, high + room], nticks: 6, automargin: true }),
    dragmode: false,
  });
  return { limit: limits.length > 0, projection: Boolean(projection) };
}

/** From where the trend was measured to where it meets its limit. Null if it has none ahead. */
function projectionOf(trend, byTime) {
  if (trend?.rows_to_limit == null) return null;
  const x = byTime
    ? [trend.time, trend.limit_time].map((time) => Date.parse(time) / 1000)
    : [trend.row, trend.row + trend.rows_to_limit];
  return x.some(Number.isNaN) ? null : { x, y: [trend.level, trend.limit] };
}

function rangeOf(x, projection) {
  const [first, last] = [Math.min(...x), Math.max(...x)];
  const end = Math.min(Math.max(last, ...(projection?.x ?? [])), last + FURTHEST_AHEAD * (last - first));
  const margin = (end - first) / 50 || 1;
  return [first - margin, end + margin];
}
