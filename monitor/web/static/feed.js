// Joins the service's answers, each of which holds only what is new, into one view of a line.
import { withQuery } from "./address.js";
import { call, linePath } from "./api.js";

const MOST_EVENTS = 500;
const MOST_ALERTS = 200;
const ABOUT_ALERTS = ["alert_opened", "alert_worsened", "alert_closed", "acknowledged"];

/** The view that follows `old`. Its `alerts` are the same object until one of them changes. */
export async function follow(line, old) {
  const path = `page/${linePath(line)}`;
  const answer = await call(withQuery(path, { cursor: old?.cursor }));
  const { status, settings, span, cursor, fresh } = answer;
  const known = fresh ? { flags: [], events: [], models: [] } : old;
  const changed =
    fresh ||
    answer.events.some((event) => ABOUT_ALERTS.includes(event.type)) ||
    JSON.stringify(status.open_alerts) !== JSON.stringify(old.status.open_alerts);
  const stored = fresh && settings ? await storedRows(path, answer) : known.rows;
  return {
    kind: "live",
    status,
    settings,
    span,
    cursor,
    rows: joinedRows(stored, answer.rows, settings?.variables ?? [], span),
    flags: [...known.flags, ...answer.flags].slice(-span),
    events: [...known.events, ...answer.events].slice(-MOST_EVENTS),
    alerts: changed ? await alertsOf(line) : old.alerts,
    models: answer.models ?? known.models,
  };
}

/** The latest ones, and every open one however old it is. */
async function alertsOf(line) {
  const lists = [{ limit: MOST_ALERTS }, { open: true }].map((which) => call(withQuery("alerts", { line, ...which })));
  const byId = new Map((await Promise.all(lists)).flat().map((alert) => [alert.id, alert]));
  return [...byId.values()].sort((a, b) => a.id - b.id);
}

/** Those from before the line last started, which the service no longer has in memory. */
async function storedRows(path, { status, rows, span }) {
  const [from_row, to_row] = [Math.max(status.rows - span, 0), rows?.row[0] ?? status.rows];
  if (from_row >= to_row) return null;
  const stored = (await call(withQuery(`${path}/history`, { from_row, to_row }))).rows;
  // The history gives a row without a time the time at which it came.
  return stored && (status.last_time ? stored : { ...stored, time: stored.time.map(() => null) });
}

function joinedRows(old, rows, variables, span) {
  if (!rows)
    return (
      old ?? {
        row: [],
        time: [],
        depth: [],
        threshold: [],
        model: [],
        status: [],
        values: variables.map(() => []),
      }
    );
  if (old?.row.at(-1) !== rows.row[0] - 1) return rows;
  const join = (before, after) => {
    if (!Array.isArray(after))
      return Object.fromEntries(Object.keys(after).map((key) => [key, join(before?.[key], after[key])]));
    if (Array.isArray(after[0])) return after.map((column, k) => join(before?.[k], column));
    return [...(before ?? old.row.map(() => null)), ...after].slice(-span);
  };
  return join(old, rows);
}
