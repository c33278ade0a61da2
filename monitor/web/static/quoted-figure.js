// The figure that an alert quotes for one variable: in words, and on that variable's chart.
import { h } from "./dom.js";
import { bands, chosenTrace, faint } from "./plot.js";
import { count, figure, figures, withUnit } from "./words.js";

const GIVEN = { other_variables: "for the other variables", earlier_rows: "for the rows before" };
const LEAST_STRIP = 1 / 150; // of the chart, so that a single row's mark shows

/** Whether its range is the usual one of single readings, which a chart can draw along all of its rows. */
export function isOfReadings(part) {
  return part.usual_low != null && !part.figure && !(part.given && part.rows);
}

/** The content of a paragraph, or nothing if there is no figure. */
export function figureText(part, unit) {
  const given =
    GIVEN[part.given] && `${part.direction === "wider" ? "" : `${part.direction} `}${GIVEN[part.given]}`;
  const rows =
    part.rows === 1
      ? `row ${count(part.first_row)}`
      : `rows ${count(part.first_row)} to ${count(part.last_row)}`;
  const place = part.first_row != null && [" ", h("small.place", `(${rows})`)];
  if (["stretch", "length"].includes(part.figure)) return [cycleText(part, given), place];
  if (part.value == null) return given || place;
  if (part.direction === "stuck") return ["at ", h("strong", withUnit(`${part.value}`, unit)), place];
  return [part.figure === "share" ? shareText(part) : amountText(part, unit, given), place];
}

function cycleText({ value, usual_low: low, usual_high: high, unit, at, figure: kind, rows }, given) {
  if (value == null) return [given, at].filter(Boolean).join(" ");
  const [shown, from, to] = figures(value, low, high);
  return [
    at && `${at}: `,
    kind === "stretch" && rows > 1 && "mean ",
    h("strong", withUnit(shown, unit)),
    `; usually ${low === high ? from : `${from} to ${to}`}`,
  ];
}

function shareText({ value, usual_low: low, usual_median: usual, usual_high: high, rows, direction }) {
  const end = direction === "low" ? low : high;
  const percent = (share, digits) => `${Number((100 * share).toPrecision(digits))}%`;
  const digits = [2, 3, 4].find((each) => percent(value, each) !== percent(end, each)) ?? 6;
  return [
    h("strong", percent(value, digits)),
    ` of the last ${count(rows, "row")}; usually ${percent(usual, digits)}`,
    ` and ${direction === "low" ? "down" : "up"} to ${percent(end, digits)}`,
  ];
}

function amountText(part, unit, given) {
  const { value, direction } = part;
  const [low, high] = quotedRange(part);
  const [shown, from, to] = figures(value, low, high);
  const isExpected = part.expected_low != null || (part.given && part.rows);
  const verb = part.given === "target" ? "allowed" : isExpected ? "expected" : "usually";
  const at = part.at ?? (part.expected_low != null && "in these conditions");
  const range = (ends) => `; ${verb} ${ends}${at ? ` ${at}` : ""}`;
  const ends = low === high ? from : `${from} to ${to}`;
  // Alerts that an earlier release stored can have a reading that is inside its range.
  const isInside = low < value && value < high;
  if (direction === "wider" && isInside) return "it changes more from row to row";
  const lead = { mean: "mean ", move: "mean move " }[part.figure] ?? (direction === "wider" && "it reached ");
  return [
    lead,
    h("strong", withUnit(shown, unit)),
    part.figure && ` over ${count(part.rows, "row")}`,
    given && `, ${given}`,
    range(isInside && !given ? `about ${figure(part.usual_median, high - low)} (${ends})` : ends),
  ];
}

function quotedRange(part) {
  return part.expected_low == null
    ? [part.usual_low, part.usual_high]
    : [part.expected_low, part.expected_high];
}

/** The stretch of the axis that its rows take, or null if none of them is in sight. */
export function quotedStretch(part, along, range) {
  const stretch = part?.first_row != null && along.ofRows(part.first_row, part.last_row);
  return stretch && stretch[0] <= range[1] && stretch[1] >= range[0] ? stretch : null;
}

/** The heights at which its marks lie. A mean move is no level of the variable, so it has none. */
export function quotedLevels(part) {
  return part.figure === "move" || part.usual_low == null ? [] : [part.value, ...quotedRange(part)];
}

/** A strip behind its rows, and over them its value and its range. `held` keeps a height on the chart. */
export function quotedTraces(look, part, [from, to], { range, heights, held }) {
  const lacking = Math.max(LEAST_STRIP * (range[1] - range[0]) - (to - from), 0) / 2;
  const [start, end] = [from - lacking, to + lacking];
  const strip = { ...bands([[start, end]], heights, faint(look.warning, 0.22)), name: "quoted rows" };
  const [value, ...ends] = quotedLevels(part).map(held);
  if (value == null) return [strip];
  const line = { color: look.ink, width: look.rem / 8 };
  const mark = part.figure
    ? { x: [start, end], y: [value, value], mode: "lines", line }
    : chosenTrace(look, from, value);
  const box = {
    ...bands([[start, end]], ends, faint(look.good, 0.45)),
    name: "quoted range",
    mode: "lines",
    line: { color: look.good, width: look.rem / 12 },
  };
  return [strip, box, { ...mark, name: "quoted value" }];
}
