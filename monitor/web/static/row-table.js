// Stored rows, one for each part: its serial number or lot, its verdict and its values.
import { withQuery } from "./address.js";
import { call, downloadButton, linePath } from "./api.js";
import { fill, h, panel, table } from "./dom.js";
import { clockTime, count, figures, sentence, spaced } from "./words.js";

const FIRST_ROWS = 10;
const MOST_ROWS = 1000; // the file has them all

export function rowTable(line, title) {
  let [asked, limit, turn] = [null, FIRST_ROWS, 0];
  const path = `${linePath(line)}/rows`;
  const [heading, body, note] = [h("span"), h("div.scroll"), h("p.note")];
  const more = h("button.more", { hidden: true, onclick: showMore }, "Show more");
  const save = downloadButton("Download CSV", () => [
    withQuery(path, { ...asked.query, format: "csv" }),
    `${line} ${asked.query.alert ? `alert ${asked.query.alert}` : "rows"}.csv`,
  ]);

  function showMore() {
    limit = Math.min(limit * 5, MOST_ROWS);
    draw(asked);
  }

  /** `query` selects the rows, and `total` is their number if that is known. */
  async function draw(wanted) {
    if (JSON.stringify(wanted.query) !== JSON.stringify(asked?.query)) limit = FIRST_ROWS;
    asked = wanted;
    const { query, settings } = wanted;
    const mine = ++turn;
    const {
      rows = [],
      next,
      count: total = wanted.total,
      message,
    } = await call(withQuery(path, { ...query, limit })).catch((error) => error);
    if (mine !== turn) return;
    fill(heading, title, rows.length > 0 && total > 0 && h("small", ` ${count(total)}`));
    fill(
      body,
      rows.length ? tableOfRows(rows, settings) : h("p.empty", message ?? "No rows are kept for this."),
    );
    more.hidden = next == null || limit === MOST_ROWS;
    save.hidden = !rows.length;
    fill(
      note,
      next != null && limit === MOST_ROWS && `These are the first ${count(limit)}. The file has them all.`,
    );
  }
  return { element: panel("rows", heading, save, body, more, note), draw };
}

function tableOfRows(rows, { variables, units, timezone, has_cycles: hasCycles }) {
  const namesIn = (key) => [...new Set(rows.flatMap((row) => Object.keys(row[key] ?? {})))];
  const [kept, conditions] = [namesIn("kept"), namesIn("conditions")];
  const headings = variables.map((name, k) => (units[k] ? `${name} (${units[k]})` : name));
  const timed = rows.some((row) => row.time);
  const grouped = rows.some((row) => row.group != null);
  return table(
    [
      "Row",
      ...(timed ? ["Time"] : []),
      ...(grouped ? [hasCycles ? "Cycle" : "Sample"] : []),
      ...kept,
      "Verdict",
      ...headings,
      ...conditions,
    ],
    rows.map((row) => [
      count(row.row),
      ...(timed ? [clockTime(row.time, timezone)] : []),
      ...(grouped ? [row.group] : []),
      ...kept.map((name) => row.kept[name]),
      verdictCell(row),
      ...variables.map((name) => valueCell(row, name)),
      ...conditions.map((name) => tidy(row.conditions[name])),
    ]),
  );
}

function verdictCell({ status, out_of_spec: outside, unfamiliar }) {
  const word = { ok: "OK", reference: "Phase I" }[status] ?? sentence(spaced(status));
  return [
    status === "flagged" ? h("span.mark", word) : word,
    outside.length > 0 && h("span.outside", ", out of specification"),
    unfamiliar.length > 0 && h("small", `unfamiliar ${unfamiliar.join(", ")}`),
  ];
}

function valueCell(row, name) {
  const [value, expected] = [row.values[name], row.expected?.[name]];
  if (value == null) return h("span.since", "missing");
  const shown = `${row.censored?.[name] ?? ""}${tidy(value)}`;
  const ends = expected?.low != null && figures(value, expected.low, expected.high).slice(1);
  return [
    h(row.out_of_spec.includes(name) ? "strong.outside" : "span", shown),
    ends && h("small", `expected ${ends.join(" to ")}`),
  ];
}

function tidy(value) {
  return typeof value === "number" ? `${Number(value.toPrecision(10))}` : (value ?? "–");
}
