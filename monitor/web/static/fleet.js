// All lines, the worst first.
import { call, linePath } from "./api.js";
import { advice, badge, fill, h, icon, notice, svg } from "./dom.js";
import { called, count, kindOf, percent, promised, reasonOf, recovery, stateOf, worstFirst } from "./words.js";

const GROUPS = {
  broken: "Not running",
  alert: "Out of control",
  warning: "Need a look",
  seen: "Acknowledged",
  starting: "Starting",
  learning: "Learning",
  idle: "Idle",
  good: "In control",
};
const MOST_CARDS = 15; // more lines than this get a row each
const NAME_END = 12; // characters
const SPARK = { leastPoints: 12, width: 200, height: 40, flags: 10 };

export function fleetPage() {
  let [lines, only] = [[], null];
  const items = new Map();
  const search = h("input", {
    type: "search",
    placeholder: "Find a line",
    "aria-label": "Find a line",
    oninput: draw,
  });
  const [groups, notices, list, empty] = [
    h("div.groups"),
    h("div.notices"),
    h("ul.fleet"),
    h("p.empty", "Loading…"),
  ];
  const key = h(
    "p.note",
    { hidden: true },
    "The curve is the depth of the latest rows, and the dashes are the cut-off. Bars beneath show the share of rows flagged.",
  );
  const element = h(
    "div.page",
    h("div.heading", h("h1", { tabindex: -1 }, "All lines"), groups, h("a.button", { href: "#/summary" }, "Shift summary"), search),
    notices,
    list,
    empty,
    key,
  );

  async function refresh() {
    const answer = await call("page/lines");
    const rank = (line) => Object.keys(GROUPS).indexOf(line.tone);
    const byName = new Intl.Collator(undefined, { numeric: true }).compare;
    lines = answer.lines.map((line) => ({ ...line, tone: stateOf(line).tone }));
    const warned = (line) => Number(line.warnings > 0);
    lines.sort((a, b) => rank(a) - rank(b) || warned(b) - warned(a) || byName(a.line, b.line));
    const refused = answer.config_errors.filter((error) => !lines.some((line) => line.error === error));
    fill(
      notices,
      answer.store_problem && notice("broken", h("strong", "Nothing can be stored: "), advice(answer.store_problem)),
      refused.map((error) =>
        notice(
          "warning",
          h("strong", "A change to the line files was not taken up: "),
          h("span.verbatim", advice(error)),
        ),
      ),
    );
    const urgent = lines.filter((line) => rank(line) < 3).length;
    document.title = `${urgent ? `(${urgent}) ` : ""}All lines · depth-monitor`;
    draw();
  }

  function draw() {
    const sizes = Object.keys(GROUPS).map((tone) => [
      tone,
      lines.filter((line) => line.tone === tone).length,
    ]);
    const group = ([tone, size]) =>
      h(
        `button.group.${tone}`,
        {
          "data-key": tone,
          "aria-pressed": `${only === tone}`,
          onclick: () => ((only = only === tone ? null : tone), draw()),
        },
        icon(tone),
        h("strong", count(size)),
        GROUPS[tone],
      );
    fill(groups, sizes.filter(([tone, size]) => size || tone === only).map(group));
    const text = search.value.trim().toLowerCase();
    const shown = lines.filter(
      (line) => (!only || line.tone === only) && line.line.toLowerCase().includes(text),
    );
    list.dataset.size = lines.length > MOST_CARDS ? "rows" : lines.length > 4 ? "cards" : "large";
    const names = new Set(shown.map((line) => line.line));
    for (const [name, item] of items) {
      if (names.has(name)) continue;
      item.remove();
      items.delete(name);
    }
    const focused = document.activeElement;
    let next = list.firstChild;
    for (const line of shown) {
      const item = itemOf(line);
      if (item === next) next = next.nextSibling;
      else list.insertBefore(item, next);
    }
    if (focused !== document.activeElement) focused.focus({ preventScroll: true });
    [empty.hidden, key.hidden] = [shown.length > 0, !shown.some((line) => line.sparkline)];
    fill(
      empty,
      lines.length
        ? "No line matches."
        : "No lines are running. Add a line file to the service's folder, and reload the service.",
    );
  }

  /** Kept from one answer to the next, and with it the focus and a click that is under way. */
  function itemOf(line) {
    if (!items.has(line.line))
      items.set(line.line, h("li", h("a", { href: `#/${linePath(line.line)}`, title: line.line })));
    const item = items.get(line.line);
    if (item.line !== line) {
      item.line = line;
      item.firstChild.className = `card ${line.tone}`;
      fill(item.firstChild, card(line));
    }
    return item;
  }

  return { element, refresh, interval: () => (lines.length > 100 ? 5000 : 2000), close() {} };
}

function card(line) {
  const { current, error } = line;
  const learning = current && current.model == null && !error;
  const alerts = worstFirst(line.open_alerts ?? []).map(
    (alert, i) => `${i || error || alert.acknowledged ? `${kindOf(alert).label}: ` : ""}${reasonOf(alert)}`,
  );
  const messages = [error, ...alerts, line.source_problem].filter(Boolean);
  if (messages.length && line.state === "starting") messages.unshift("Starting");
  if (!messages.length && line.warnings) messages.push(`${count(line.warnings, "warning")}: ${line.warning}`);
  const doing = {
    phase_one: line.rows ? "Learning what is normal" : "Waiting for the first row",
    off_hours: "Outside its working hours",
    standby: "Another replica has this line",
  };
  const quiet =
    doing[line.state] ??
    (line.rows > 0 && `${count(line.rows, "row")}${current?.name == null ? "" : `, ${called(current.name)}`}`);
  return [
    nameOf(line.line),
    h("div.states", line.shelved && badge({ tone: "shelved", label: "Shelved" }), badge(line.tone === "seen" ? { tone: "seen", label: GROUPS.seen } : stateOf(line))),
    h(
      "div.rate",
      line.scored > 0 &&
        line.promise && [
          h("strong", percent(line.alarm_ratio)),
          h("span", "flagged", h("small", `promised: ${promised(line.promise)}`)),
        ],
    ),
    h("div.picture", learning ? phaseOneProgress(current) : line.sparkline && sparkline(line.sparkline)),
    h(
      messages.length ? "p.message" : "p.message.quiet",
      messages.length ? advice(messages.join(" · ")) : (doing[line.state] ?? recovery(line) ?? quiet),
    ),
  ];
}

/** A name that does not fit loses its middle, since its end often tells it from the others. */
function nameOf(name) {
  const characters = [...name];
  return h("h2", h("span", characters.slice(0, -NAME_END).join("")), h("span", characters.slice(-NAME_END).join("")));
}

export function phaseOneProgress({ name, reference_rows: rows, reference_needed: needed }) {
  return h(
    "div.progress",
    h("progress", { value: rows, max: needed, "aria-label": "Phase I" }),
    h("span", `${count(rows)} of ${count(needed, "row")}${name == null ? "" : ` of ${called(name)}`}`),
  );
}

function sparkline({ depth, threshold, flagged }) {
  const { leastPoints, width, height, flags } = SPARK;
  const points = Math.max(depth.length, leastPoints);
  const known = [...depth, ...threshold].filter((value) => value != null);
  const [bottom, top] = [Math.min(...known) * 0.7, Math.max(...known, 1) * 1.1];
  const x = (i) => (((i + 0.5 + points - depth.length) * width) / points).toFixed(1);
  const y = (value) => ((height * (top - value)) / (top - bottom)).toFixed(1);
  const path = (values) =>
    values
      .map((value, i) =>
        value == null ? "" : `${values[i - 1] == null ? `M${x(i)} ${y(value)}h.1` : `L${x(i)} ${y(value)}`}`,
      )
      .join("");
  const bar = Math.min((0.6 * width) / points, 4);
  const bars = flagged
    .map((share, i) =>
      share
        ? `M${x(i) - bar / 2} ${height + flags}v-${(1 + (share * (flags - 1)) / 100).toFixed(1)}h${bar}V${height + flags}`
        : "",
    )
    .join("");
  const parts = Object.entries({
    floor: `M0 ${height + flags}H${width}`,
    cut: path(threshold),
    curve: path(depth),
    flags: bars,
  });
  return svg(
    "svg",
    {
      class: "spark",
      viewBox: `0 0 ${width} ${height + flags}`,
      preserveAspectRatio: "none",
      "aria-hidden": "true",
    },
    parts.map(([name, d]) => svg("path", { class: name, d })),
  );
}
