// Numbers, times and states in words.

export const ALERT_KINDS = {
  out_of_spec: { label: "Out of spec", tone: "alert" },
  out_of_control: { label: "Out of control", tone: "alert" },
  sensor_fault: { label: "Sensor fault", tone: "warning" },
  no_data: { label: "No data", tone: "warning" },
  drift: { label: "Drift", tone: "warning" },
};

const STATES = {
  failed: { label: "Failed", tone: "broken" },
  blocked: { label: "Blocked", tone: "broken" },
  starting: { label: "Starting", tone: "starting" },
  phase_one: { label: "Phase I", tone: "learning" },
  standby: { label: "Standby", tone: "idle" },
  masked: { label: "Masked", tone: "idle" },
  off_hours: { label: "Off hours", tone: "idle" },
  monitoring: { label: "In control", tone: "good" },
};

export const REASONS = { phase_one: "Phase I", refit: "Refit", rebaseline: "Rebaseline", accepted: "Accepted" };

export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function spaced(name) {
  return name.replaceAll("_", " ");
}

export function kindOf(alert) {
  return ALERT_KINDS[alert.kind] ?? { label: sentence(spaced(alert.kind)), tone: "warning" };
}

/** How an alert looks now. Only one that is open and that nobody has acknowledged has its kind's colour. */
export function standingOf(alert, view) {
  const { label, tone } = kindOf(alert);
  if (view?.kind === "backtest") return { label, tone };
  if (alert.end_row != null) return { label: `${label}, ${alert.accepted ? "accepted" : "ended"}`, tone: "ended" };
  return alert.acknowledged ? { label: `${label}, acknowledged`, tone: "seen" } : { label, tone };
}

/** An alert's message, less the kind that a label beside it has already said. */
export function reasonOf(alert) {
  return alert.message.replace(/^(out of control|out of specification|drift from the baseline|sensor fault): /, "");
}

/** The name that was typed, and the token's if that differs. */
export function authorOf({ by, token }) {
  return by && token && by !== token ? `${by} (token ${token})` : by || token;
}

/** What a person said of an alert. */
export function findingOf({ verdict, cause, action }) {
  const said = [{ fault: "A real fault", normal: "Normal for this line" }[verdict], cause && `Cause: ${cause}`, action && `Action: ${action}`];
  return said.filter(Boolean).join(" · ");
}

/** "" for an alert that never got worse. Otherwise its message and values are those of this row. */
export function worseText({ worsened_rows: rows }) {
  if (!rows?.length) return "";
  return `got worse ${rows.length > 1 ? `${rows.length} times, last ` : ""}at row ${count(rows.at(-1))}`;
}

/** The start of a sentence about the alert's acknowledgement, whether or not that still holds. */
export function acknowledgedBy(alert) {
  return alert.acknowledged ? "Acknowledged by" : "Before it got worse, acknowledged by";
}

export function keptText(kept) {
  return Object.entries(kept ?? {})
    .filter(([, text]) => text)
    .map(([column, text]) => `${column} ${text}`)
    .join(", ");
}

export function worstFirst(alerts) {
  const kinds = Object.keys(ALERT_KINDS);
  const seen = (alert) => Number(Boolean(alert.acknowledged));
  return [...alerts].sort((a, b) => seen(a) - seen(b) || kinds.indexOf(a.kind) - kinds.indexOf(b.kind));
}

/** A line that gets no rows is never called in control. */
export function stateOf(line) {
  if (["alert", "starting"].includes(line.state) && line.open_alerts?.length)
    return standingOf(worstFirst(line.open_alerts)[0]);
  // With Kafka out of reach, no replica may have the line.
  if (line.state === "standby" && line.source_problem) return { label: "Source problem", tone: "broken" };
  if (line.state === "monitoring" && line.source_problem) return { label: "Source problem", tone: "warning" };
  if (line.state === "monitoring" && line.judged_ratio < 0.5) return { label: "Mostly not judged", tone: "warning" };
  if (line.state === "monitoring" && line.ended) return { label: "Data ended", tone: "idle" };
  return STATES[line.state] ?? { label: sentence(spaced(line.state)), tone: "idle" };
}

/** Why a line that is in control may still show a high alarm rate. Null if there is no such reason. */
export function recovery({ recovered }) {
  if (!recovered) return null;
  const names = recovered.variables.slice(0, 3).join(", ");
  if (recovered.accepted)
    return `A change in ${names} was accepted as the new normal ${count(recovered.rows_ago, "row")} ago. It did not go back. Roll back to undo this.`;
  return `An out-of-control alert (${names}) ended ${count(recovered.rows_ago, "row")} ago. The alarm rate still counts its flags.`;
}

const THOUSANDS = new Intl.NumberFormat("en");

export function count(number, noun) {
  const text = THOUSANDS.format(number);
  return noun ? `${text} ${noun}${number === 1 ? "" : "s"}` : text;
}

export function percent(share) {
  return `${Number((100 * share).toPrecision(share < 0.1 ? 2 : 3))}%`;
}

export function promised({ guarantee, coverage }) {
  return guarantee === "content" ? `at most ${percent(1 - coverage)}` : `${percent(1 - coverage)} on average`;
}

/** With enough digits to tell apart values that lie `spread` from each other. */
export function figure(value, spread = 0) {
  if (value == null) return "–";
  const needed = spread > 0 && value ? Math.ceil(Math.log10(Math.abs(value) / spread)) + 2 : 0;
  const whole = Math.abs(value) < 1e12 ? Math.ceil(Math.log10(Math.abs(value) + 1)) : 0;
  return `${Number(value.toPrecision(Math.min(Math.max(needed, whole, 4), 12)))}`;
}

/** A value and the ends of its range, with enough digits that the value is not rounded onto an end. */
export function figures(value, low, high) {
  const gaps = [high - low, Math.abs(value - low) * 10, Math.abs(value - high) * 10].filter((gap) => gap > 0);
  return [value, low, high].map((number) => figure(number, Math.min(...gaps)));
}

export function withUnit(text, unit) {
  return unit && text !== "–" ? `${text} ${unit}` : text;
}

export function specText({ low, high }) {
  return low == null ? `at most ${high}` : high == null ? `at least ${low}` : `${low} to ${high}`;
}

const clocks = new Map();
const changeDays = new Map(); // whether a zone's clocks change on or near a day

function clockOf(zone) {
  if (!clocks.has(zone)) {
    const clock = (timeZone) =>
      new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
    try {
      clocks.set(zone, clock(zone));
    } catch {
      clocks.set(zone, { format: (moment) => `${clock("UTC").format(moment)} UTC` }); // this browser lacks the zone
    }
  }
  return clocks.get(zone);
}

function readAsUtc(clock) {
  return Date.parse(`${clock.slice(0, 19).replace(" ", "T")}Z`) / 1000;
}

/** In seconds, by which the clocks of `zone` are ahead of UTC. */
function offsetAt(seconds, zone) {
  const date = new Date(seconds * 1000);
  return Number.isNaN(date.getTime()) ? NaN : readAsUtc(clockOf(zone).format(date)) - Math.floor(seconds);
}

/** The moments at which the clocks show this reading: none or two where they change, the earlier first. */
function momentsOf(reading, zone) {
  const offsets = new Set([-86400, 86400].map((away) => offsetAt(reading + away, zone)));
  return [...offsets].map((offset) => reading - offset).filter((moment) => moment + offsetAt(moment, zone) === reading);
}

/** " UTC+02:00" in the hour that the clocks show twice, and otherwise "". */
export function repeatedHour(seconds, zone) {
  const day = Math.floor(seconds / 86400);
  const key = `${day} ${zone}`;
  if (!changeDays.has(key)) changeDays.set(key, offsetAt((day - 1) * 86400, zone) > offsetAt((day + 2) * 86400, zone));
  const offset = changeDays.get(key) && offsetAt(seconds, zone);
  if (offset === false || momentsOf(Math.floor(seconds) + offset, zone).length < 2) return "";
  return ` UTC${offset < 0 ? "-" : "+"}${new Date(Math.abs(offset) * 1000).toISOString().slice(11, 16)}`;
}

/** "2025-03-01 07:00:00" on the clocks of `zone`, from seconds or RFC 3339. "" if there is no time. */
export function clockTime(time, zone) {
  const date = new Date(typeof time === "number" ? time * 1000 : (time ?? NaN));
  if (Number.isNaN(date.getTime())) return "";
  return clockOf(zone).format(date) + repeatedHour(date.getTime() / 1000, zone);
}

/** The moment at which the clocks of `zone` first show this time, as the service reads it. NaN if it is no time. */
export function secondsAt(text, zone) {
  const reading = readAsUtc(text);
  return momentsOf(reading, zone)[0] ?? reading - offsetAt(reading - 86400, zone);
}

export function placeOf(row, time, zone) {
  return [clockTime(time, zone), `row ${count(row)}`].filter(Boolean).join(", ");
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${(seconds / 3600).toFixed(1)} h` : `${(seconds / 86400).toFixed(1)} days`;
}

export function lasted(alert) {
  if (alert.end_row == null) return "still open";
  const seconds = (Date.parse(alert.end_time ?? alert.to) - Date.parse(alert.start_time ?? alert.from)) / 1000;
  const rows = alert.end_row - alert.start_row;
  const ending = alert.accepted && "then accepted";
  return [seconds >= 1 && duration(seconds), (rows > 0 || !(seconds >= 1)) && count(rows, "row"), ending]
    .filter(Boolean)
    .join(", ");
}

/** A mode stands wherever a recipe can, and its name shows that it is one. */
export function called(name) {
  return /^mode \d+$/.test(name) ? name : `recipe ${name}`;
}

export function isInNoMode(alert, { modes }) {
  return modes && alert.kind === "out_of_control" && alert.recipe == null;
}

export function aboutSettings({ variables, region, conditions, modes, pooled, recipe_column: recipes }) {
  const parts = [count(variables.length, "variable"), `${region.depth} depth`];
  return [...parts, conditions.length > 0 && `given ${conditions.join(", ")}`, recipes && `${pooled ? "pooled " : ""}recipes by ${recipes}`, modes && "a region for each mode"].filter(Boolean).join(" · ");
}
