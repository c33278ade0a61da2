// One variable's chart: its values against what is usual or expected, and against its specification.
import {
  axis,
  bands,
  chosenTrace,
  drawable,
  faint,
  flagMarker,
  floorIndex,
  plain,
  plot,
  seriesTraces,
} from "./plot.js";
import { quotedLevels, quotedStretch, quotedTraces } from "./quoted-figure.js";
import { xAxisOf } from "./x-axis.js";

const WILD = 20; // times the range of the other values
const LEAD_IN = 16; // rows before a recipe's first scored one, which gave it its centre
const SPEC_REACH = 1.5; // a limit further off than this many ranges would flatten the curve

/**
 * `usual` is [low, high], drawn over the stretches `usualOver`. `quoted` is what an alert says of this variable.
 * `isOwn(i)` says whether a row is of the recipe that the chart is scaled to, and `limits` are as `specIn` gives them.
 * Returns what the caption and legend need.
 */
export function drawTrend(chart, look, view, state, actions) {
  const { k, range, chosen, usual, usualOver, isOwn, quoted } = state;
  const { rows, settings } = view;
  const along = xAxisOf(view);
  const inRange = (x) => x >= range[0] && x <= range[1];
  const [first, last] = [Math.max(floorIndex(along.x, range[0]), 0), floorIndex(along.x, range[1]) + 1];
  const hasOwn = rows.model.slice(first, last).some((_, i) => isOwn(first + i));
  const setsScale = (i) => !hasOwn || isOwn(i);
  const flags = blamedFlags(view, settings.variables[k]).filter(
    (flag) => inRange(along.at(flag)) && setsScale(floorIndex(along.x, along.at(flag))),
  );
  const [lows, highs] = [(rows.low ?? rows).values[k], (rows.high ?? rows).values[k]];
  const expected = rows.expected ? [rows.expected.low[k], rows.expected.high[k]] : [];
  const banded = usual && usualOver.some(([from, to]) => from <= range[1] && to >= range[0]);
  const spec = state.limits.spec ?? {};
  const [specOver, isHeldTo] = state.limits.isOwn ? [usualOver, isOwn] : [[range], () => true];
  const limits = [spec.low, spec.high].filter((limit) => limit != null);
  const drawn = [lows, highs, ...expected].flatMap((column) =>
    column.slice(first, last).filter((_, i) => setsScale(first + i)),
  );
  const marked = quotedStretch(quoted, along, range);
  const { low, high, clipped } = scaleOf(
    [...drawn, ...flags.map((flag) => flag.values[k])],
    banded ? usual : [],
    [...limits, ...(marked ? quotedLevels(quoted) : [])],
  );
  const room = (high - low) / 12 || Math.abs(low) / 100 || 1;
  const held = (value) => (value == null ? null : Math.min(Math.max(value, low), high));
  // Another recipe's values are left out where they would lie off the chart. Of many recipes, some always lie on it in part.
  const isStray = (i) => settings.pooled && (rows.model[i] > 0 || !isOwn(Math.min(i + LEAD_IN, last - 1)));
  const isHidden = (value, i) => value != null && !setsScale(i) && (held(value) !== value || isStray(i));
  const placed = (value, i) => (isHidden(value, i) ? null : held(value));
  const points = (test) => along.x.map((_, i) => i).filter((i) => inRange(along.x[i]) && test(i));
  const above = (i) => highs[i] != null && highs[i] > (spec.high ?? Infinity);
  const below = (i) => lows[i] != null && lows[i] < (spec.low ?? -Infinity);
  const outside = points((i) => isHeldTo(i) && (above(i) || below(i)));
  const missing = points((i) => rows.row[i] != null && lows[i] == null);
  const unit = plain(settings.units[k] ?? "").replaceAll("%", "&#37;");
  const hover = {
    text: rows.values[k],
    customdata: view.places ?? rows.row,
    hovertemplate: `${view.places ? "%{customdata}" : "row %{customdata:,}"}: %{text} ${unit}<extra></extra>`,
  };
  const flag = chosen?.flag;
  const [strip, ...marks] = marked
    ? quotedTraces(look, quoted, marked, { range, heights: [low - room, high + room], held })
    : [];
  const traces = [
    strip,
    usual && { ...bands(usualOver, usual.map(drawable), faint(look.good, 0.14)), name: "usual" },
    {
      name: "specification",
      x: limits.flatMap(() => specOver.flatMap((stretch) => [...stretch, null])),
      y: limits.flatMap((limit) => specOver.flatMap(() => [drawable(limit), drawable(limit), null])),
      mode: "lines",
      line: { color: look.warning, width: look.rem / 14, dash: "dash" },
    },
    ...seriesTraces(look, rows, along, (each) => each.values[k].map(placed), hover),
    // Over the curve, which would hide it where the rows are dense.
    rows.expected && expectedBand(look, along.x, ...expected.map((column) => column.map(placed))),
    {
      name: "out of specification",
      x: outside.map((i) => along.x[i]),
      y: outside.map((i) => held(above(i) ? highs[i] : lows[i])),
      mode: "markers",
      marker: { symbol: "square-open", size: 0.4 * look.rem, color: look.warning },
    },
    {
      name: "missing",
      x: missing.map((i) => along.x[i]),
      y: missing.map(() => low - room / 2),
      mode: "markers",
      marker: { symbol: "line-ns-open", size: 0.4 * look.rem, color: look.muted },
    },
    {
      x: flags.map(along.at),
      y: flags.map((each) => held(each.values[k])),
      mode: "markers",
      marker: flagMarker(look, 0.28),
    },
    ...marks,
    flag && inRange(along.at(flag)) && chosenTrace(look, along.at(flag), held(flag.values[k])),
  ];
  const layout = {
    margin: { l: 3.2 * look.rem, r: 0.8 * look.rem, t: 0.2 * look.rem, b: 1.5 * look.rem },
    xaxis: along.layout(look, range, chart.clientWidth, false),
    yaxis: axis(look, { range: [low - room, high + room], nticks: 5, automargin: true }),
  };
  plot(chart, look, traces, layout, { zoom: actions.zoom, click: (point) => actions.chooseNear(point.x) });
  return {
    clipped,
    hidesOthers: points((i) => isHidden(rows.values[k][i], i)).length > 0,
    outside: outside.length > 0,
    missing: missing.length > 0,
    strip,
    marks: marks.length > 0,
  };
}

function blamedFlags({ rows, flags }, name) {
  // Over thinned rows the flags that chance alone brings would cover the trend.
  if (rows.width) return [];
  // One that only failed to follow the others is not marked, as nothing in its own trend would explain it.
  const blames = (part, place) => part.variable === name && (!place || part.given !== "other_variables");
  return flags.filter((flag) => flag.contributions.some(blames));
}

/** One outline for each run of rows that has an expected range. */
function expectedBand(look, xs, lows, highs) {
  const runs = [];
  for (const i of xs.keys()) {
    if (lows[i] == null || highs[i] == null) continue;
    if (runs.at(-1)?.at(-1) === i - 1) runs.at(-1).push(i);
    else runs.push([i]);
  }
  const outline = (out, back) =>
    runs.flatMap((run) => [...run.map((i) => out[i]), ...run.toReversed().map((i) => back[i]), null]);
  return {
    name: "expected",
    x: outline(xs, xs),
    y: outline(lows, highs),
    mode: "lines",
    line: { color: faint(look.good, 0.8), width: look.rem / 20 },
    fill: "toself",
    fillcolor: faint(look.good, 0.18),
  };
}

/** The lowest and highest value to show, and whether a few wild ones were left out to keep the rest legible. */
function scaleOf(values, usual, limits) {
  const known = values.filter((value) => value != null);
  const fitting = known.filter((value) => value === drawable(value));
  const sorted = Float64Array.from(fitting.length ? fitting : [...usual, ...limits], drawable).sort();
  if (!sorted.length) return { low: 0, high: 1, clipped: false };
  const few = Math.floor(sorted.length / 50);
  const bulk = [sorted[few], sorted.at(-1 - few), ...usual.map(drawable)];
  const [low, high] = [Math.min(...bulk), Math.max(...bulk)];
  const within = (reach) => (value) => value >= low - reach && value <= high + reach;
  const tame = sorted.filter(within(WILD * (high - low) || 1e100));
  const clipped = tame.length < sorted.length || fitting.length < known.length;
  const ends = [tame[0], tame.at(-1), low, high, ...limits.filter(within(SPEC_REACH * (high - low)))];
  const room = clipped ? (high - low) / 4 : 0;
  return { low: Math.min(...ends) - room, high: Math.max(...ends) + room, clipped };
}
