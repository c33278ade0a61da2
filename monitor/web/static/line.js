// One line, live.
import { call, linePath } from "./api.js";
import { lineCharts } from "./charts.js";
import { advice, badge, fill, h, notice, tile } from "./dom.js";
import { joined } from "./feed.js";
import { phaseOneProgress } from "./fleet.js";
import { rebaseline, rollBack } from "./steering.js";
import { alertTable, eventTable, modelTable, recipeTable } from "./tables.js";
import {
  aboutSettings,
  clockTime,
  count,
  kindOf,
  percent,
  placeOf,
  promised,
  reasonOf,
  recovery,
  sentence,
  spaced,
  stateOf,
  worstFirst,
} from "./words.js";

const REGIONS_KEPT = 8;

export function linePage(name) {
  const path = `page/${linePath(name)}`;
  let [view, charts, closed] = [null, null, false];
  const [state, about, done] = [h("span", { role: "status" }), h("p.about"), h("div", { role: "status" })];
  const [notices, tiles, chartArea] = [h("div.notices"), h("dl.tiles"), h("div", h("p.empty", "Loading…"))];
  const warnings = warningList();
  const accept = h("button", { hidden: true, onclick: () => report(rebaseline(view)) }, "Rebaseline…");
  const tables = [
    alertTable((id) => charts?.reveal(id)),
    modelTable((model) => report(rollBack(view, model))),
    eventTable(),
    recipeTable(),
  ];
  const lists = h(
    "div.lists",
    { hidden: true },
    tables.map((each) => each.element),
  );
  const heading = h(
    "div.heading",
    h(
      "div",
      h("a.back", { href: "#/" }, "‹ All lines"),
      h("div.title", h("h1", { tabindex: -1 }, name), state),
      about,
    ),
    tiles,
    accept,
  );

  async function report(steering) {
    const said = await steering;
    if (!said) return;
    fill(
      done,
      notice("good", sentence(said), " ", h("button.bare.link", { onclick: () => fill(done) }, "Dismiss")),
    );
    charts?.reset();
    done.scrollIntoView({ block: "nearest" });
  }

  function clear(...instead) {
    charts?.close();
    charts = null;
    fill(chartArea, instead);
  }

  async function refresh() {
    let answer;
    try {
      answer = await call(`${path}${view ? `?cursor=${view.cursor}` : ""}`);
    } catch (error) {
      if (error.status !== 404) throw error;
      [view, lists.hidden, accept.hidden] = [null, true, true];
      for (const part of [state, about, notices, tiles]) fill(part);
      warnings.draw([]);
      return clear(h("p.empty", "There is no line with this name. It may have been renamed or removed."));
    }
    if (closed) return;
    // Started again, a line may have other variables, and without a state folder its model numbers begin again.
    if (view && view.cursor.split("-")[0] !== answer.cursor.split("-")[0]) clear();
    view = joined(view, answer);
    const { status, settings } = view;
    document.title = `${stateOf(status).label} · ${name} · depth-monitor`;
    fill(state, badge(stateOf(status)));
    fill(about, settings && aboutSettings(settings));
    fill(notices, noticesOf(view));
    warnings.draw(status.warnings);
    fill(tiles, settings && status.rows > 0 && tilesOf(view));
    accept.hidden = !status.recipes.some((recipe) => recipe.model != null) || Boolean(status.error);
    lists.hidden = !settings || !(status.rows || view.events.length);
    if (settings) for (const each of tables) each.draw(view);
    if (!settings || !(status.rows || view.models.length)) {
      const waiting = {
        starting: "The line is starting…",
        standby: status.source_problem
          ? "This replica cannot run the line until that problem is mended."
          : "Another replica has this line, and its page has the rows.",
        phase_one: "Waiting for the first row.",
      }[status.state];
      return clear(h("p.empty", waiting ?? "There are no rows to show here."));
    }
    try {
      await loadPlotly();
    } catch {
      return clear(h("p.empty", "The charts' script did not load. Trying again…"));
    }
    if (closed) return;
    charts ??= lineCharts(liveSource(path));
    if (!charts.element.isConnected) chartArea.replaceChildren(charts.element);
    charts.show(view);
  }

  return {
    element: h("div.page", heading, done, notices, warnings.element, chartArea, lists),
    refresh,
    interval: () => 1000,
    close: () => ((closed = true), clear()),
  };
}

function noticesOf({ status, settings }) {
  const { current } = status;
  const since = (alert) =>
    h("span.since", ` since ${placeOf(alert.start_row, alert.start_time, settings?.timezone)}`);
  return [
    status.error &&
      notice("broken", h("strong", `${stateOf(status).label}: `), h("span.verbatim", advice(status.error))),
    status.source_problem && notice("warning", h("strong", "Source: "), status.source_problem),
    worstFirst(status.open_alerts).map((alert) =>
      notice(kindOf(alert).tone, h("strong", `${kindOf(alert).label}: `), reasonOf(alert), since(alert)),
    ),
    current &&
      current.model == null &&
      !status.error &&
      notice(
        "learning",
        h("strong", "Learning what is normal. "),
        "Rows are scored once Phase I has its reference.",
        phaseOneProgress(current),
      ),
    recovery(status) && notice("info", recovery(status)),
  ];
}

/** Folded, since a line with recipes can have dozens, and they must not push the charts out of sight. */
function warningList() {
  const [summary, list] = [h("summary"), h("ul")];
  const element = h("details.warnings", { hidden: true }, summary, list);
  function draw(warnings) {
    element.hidden = !warnings.length;
    fill(summary, h("strong", count(warnings.length, "warning")), h("span", `: ${warnings[0]}`));
    fill(
      list,
      warnings.map((warning) => h("li", advice(warning))),
    );
  }
  return { element, draw };
}

function tilesOf({ status, settings, span }) {
  const { current, scored } = status;
  const skipped = Object.entries(status.skipped).sort((a, b) => b[1] - a[1]);
  const total = skipped.reduce((sum, [, rows]) => sum + rows, 0);
  const reasons = skipped.map(([reason, rows]) => `${count(rows)} ${spaced(reason)}`).join(", ");
  const last = clockTime(status.last_time, settings.timezone);
  return [
    tile(
      scored ? `Alarm rate, last ${count(Math.min(scored, span), "row")}` : "Alarm rate",
      scored ? percent(status.alarm_ratio) : "–",
      `promised: ${promised(settings.region)}`,
    ),
    tile(
      "Rows",
      count(status.rows),
      `${count(status.flagged)} flagged`,
      total > 0 &&
        h(
          "span",
          { title: reasons },
          `, ${count(total)} skipped${skipped.length === 1 ? ` (${spaced(skipped[0][0])})` : ""}`,
        ),
    ),
    tile(
      "Model",
      `${current?.model ?? "–"}`,
      current?.model ? `baseline: ${current.baseline}` : "in Phase I",
      current?.name != null && `, recipe ${current.name}`,
    ),
    last && tile("Last row", last.slice(11), `${last.slice(0, 10)}, ${settings.timezone}`),
  ];
}

function liveSource(path) {
  const regions = new Map();
  let points = {};
  return {
    models: (view) => view.models,
    region(number) {
      if (!regions.has(number)) {
        if (regions.size >= REGIONS_KEPT) regions.delete(regions.keys().next().value);
        const answer = call(`${path}/region?model=${number}`);
        answer.catch(() => regions.delete(number));
        regions.set(number, answer);
      }
      return regions.get(number);
    },
    async points(region, pair, view) {
      const query = `model=${region.model}&x=${pair[0]}&y=${pair[1]}`;
      if (points.key !== query + view.cursor)
        points = { key: query + view.cursor, scored: await call(`${path}/points?${query}`) };
      return region.lags ? points.scored : withStoredFlags(points.scored, region, pair, view);
    },
  };
}

/** A stored flag outlives its row. It has its values, though not its residuals. */
function withStoredFlags(scored, region, pair, { flags, settings }) {
  const first = scored.row[0] ?? Infinity;
  const columns = pair.map((k) => settings.variables.indexOf(region.variables[k]));
  const older = columns.includes(-1)
    ? []
    : flags.filter((flag) => flag.model === region.model && flag.row < first);
  return {
    row: [...older.map((flag) => flag.row), ...scored.row],
    flagged: [...older.map(() => 1), ...scored.flagged],
    points: columns.map((k, n) => [...older.map((flag) => flag.values[k]), ...scored.points[n]]),
  };
}

let loading = null;

/** It is 5 MB, which the list of lines does without. */
function loadPlotly() {
  loading ??= new Promise((onload, onerror) =>
    document.head.append(h("script", { src: "static/plotly.js", onload, onerror })),
  );
  return loading.catch((error) => {
    loading = null;
    throw error;
  });
}
