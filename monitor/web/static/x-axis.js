// Where rows, flags and alerts lie along a chart: by row number, or by time.
import { axis, floorIndex, rowAxis } from "./plot.js";
import { clockTime, secondsAt } from "./words.js";

const DAY = 86400;
const TICK_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200].concat(
  [1, 2, 7, 14, 28, 91, 364].map((days) => days * DAY),
);
const GAP_STEPS = 10; // a pause of this many usual steps between points is drawn as a gap

/** `x` and `until` give the start and the end of each point of `view.rows`. */
export function xAxisOf(view) {
  if (view.xAxis) return view.xAxis;
  const { row, width = 1 } = view.rows;
  return {
    x: row,
    until: row.map((each) => each + width),
    at: (item) => item.row,
    ofRows: (first, last) => [first, last],
    span: (alert) => [alert.start_row, alert.end_row ?? view.status.rows],
    layout: (look, range, pixels, full) => rowAxis(look, view, range, pixels, full),
  };
}

/** The view with its rows placed by time, and an empty point in each gap so that no line crosses it. */
export function byTime(view) {
  let latest = -Infinity; // a clock can step back, and the curve must not
  const times = view.rows.time.map((time) => {
    latest = Math.max(latest, time);
    return latest;
  });
  const steps = times.slice(1).map((time, i) => time - times[i]);
  const sorted = Float64Array.from(steps.filter(Boolean)).sort();
  const usual = sorted[sorted.length >> 1] ?? 1;
  const gapAfter = (i) => steps[i] > GAP_STEPS * usual;
  const x = times.flatMap((time, i) => (gapAfter(i) ? [time, time + usual] : [time]));
  const timeOfRow = (row) => times[Math.max(floorIndex(view.rows.row, row), 0)];
  const xAxis = {
    x,
    until: x.map((time, i) => x[i + 1] ?? time + usual),
    at: (item) => (item.time ? Date.parse(item.time) / 1000 : timeOfRow(item.row)),
    ofRows: (first, last) => holds(view.rows, first, last) && [timeOfRow(first), timeOfRow(last)],
    span: (alert) => [Date.parse(alert.from) / 1000, alert.to ? Date.parse(alert.to) / 1000 : Infinity],
    layout: (look, range, pixels, full) => timeAxis(look, view.settings.timezone, range, pixels, full),
  };
  return { ...view, rows: withGaps(view.rows, gapAfter), xAxis };
}

/** The view with an empty point where rows are left out, such as another recipe's, so that no line crosses them. */
export function withRowGaps(view) {
  const along = xAxisOf(view);
  const gapAfter = (i) => along.x[i + 1] >= along.until[i] + (view.rows.width ?? 1);
  const x = along.x.flatMap((row, i) => (gapAfter(i) ? [row, along.until[i]] : [row]));
  const until = along.until.flatMap((end, i) => (gapAfter(i) ? [end, along.x[i + 1]] : [end]));
  return { ...view, rows: withGaps(view.rows, gapAfter), xAxis: { ...along, x, until } };
}

function holds({ row, width = 1 }, first, last) {
  return last >= row[0] && first < row.at(-1) + width;
}

function withGaps(columns, gapAfter) {
  if (typeof columns !== "object" || columns === null) return columns;
  if (!Array.isArray(columns))
    return Object.fromEntries(Object.entries(columns).map(([key, each]) => [key, withGaps(each, gapAfter)]));
  if (Array.isArray(columns[0])) return columns.map((each) => withGaps(each, gapAfter));
  return columns.flatMap((value, i) => (gapAfter(i) ? [value, null] : [value]));
}

/** Ticks fall on round times of the line's own clocks. */
export function timeAxis(look, zone, [from, to], pixels, withDates) {
  const rough = (to - from) / Math.max(pixels / (7 * look.rem), 2);
  const step = TICK_SECONDS.find((each) => each >= rough) ?? Math.ceil(rough / DAY) * DAY;
  const onClock = (time) => secondsAt(clockTime(time, zone), "UTC");
  const first = Math.ceil(onClock(from) / step) * step;
  const tickvals = Array.from({ length: Math.ceil((to - from) / step) + 1 }, (_, i) =>
    // Under an hour, even steps also run through the hour that a change of the clocks repeats.
    step <= 3600
      ? Math.floor(from) + first - onClock(from) + i * step
      : secondsAt(clockTime(first + i * step, "UTC"), zone),
  );
  const texts = tickvals.map((time) => clockTime(time, zone));
  const ticktext = texts.map((text, i) => {
    const [date, clock] = [text.slice(0, 10), text.slice(11, step < 60 ? 19 : 16)];
    if (step >= DAY) return date;
    const offset = text.slice(19).replace("UTC", "").trimEnd();
    return withDates && date !== texts[i - 1]?.slice(0, 10) ? `${clock}${offset}<br>${date}` : clock + offset;
  });
  return axis(look, {
    range: [from, to],
    tickvals,
    ticktext,
    tickangle: 0,
    fixedrange: false,
    showgrid: false,
    showline: true,
    ticks: "outside",
    tickcolor: look.rule,
  });
}
