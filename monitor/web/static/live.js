// A line as it runs: its latest rows, and its alerts, models and events.
import { alertAddress, withQuery } from "./address.js";
import { call, linePath } from "./api.js";
import { capabilityPanel } from "./capability.js";
import { lineCharts } from "./charts.js";
import { fill, h } from "./dom.js";
import { loadPlotly } from "./plotly-loader.js";
import { regionFetcher } from "./region-fetcher.js";
import { shewhartPanel } from "./shewhart.js";
import { withStoredFlags } from "./stored-flags.js";
import { alertTable, eventTable, modelTable, modeTable, recipeTable } from "./tables.js";
import { wearPanel } from "./wear.js";

export function liveScreen(line, rollBack) {
  const path = `page/${linePath(line)}`;
  let [charts, closed, capabilityOf] = [null, false, null];
  const chartArea = h("div", h("p.empty", "Loading…"));
  const capability = capabilityPanel();
  const wear = wearPanel(line);
  const tables = [
    alertTable({ address: (alert) => alertAddress(line, alert.id) }),
    modelTable(rollBack),
    eventTable(),
    recipeTable(),
    modeTable(),
  ];
  const lists = h(
    "div.lists",
    { hidden: true },
    wear.element,
    capability.element,
    tables.map((each) => each.element),
  );

  async function refresh(view) {
    const { status, settings } = view;
    lists.hidden = !settings || !(status.rows || view.events.length);
    if (settings) for (const each of tables) each.draw(view);
    if (!settings || !(status.rows || view.models.length))
      return fill(chartArea, h("p.empty", whyNoRows(status)));
    await loadPlotly();
    if (closed) return;
    charts ??= lineCharts(liveSource(path, settings));
    if (!charts.element.isConnected) chartArea.replaceChildren(charts.element);
    charts.show(view);
    await drawCapability(settings.has_specs ? status.current?.model : null);
    await wear.refresh(view);
  }

  async function drawCapability(model) {
    if (model === capabilityOf) return;
    const unlessDropped = (error) => (error.status === 404 ? null : Promise.reject(error));
    capability.draw(model && (await call(`${path}/capability?model=${model}`).catch(unlessDropped)));
    capabilityOf = model;
  }

  function close() {
    closed = true;
    charts?.close();
    wear.close();
  }
  return { element: h("div.page", chartArea, lists), refresh, reset: () => charts?.reset(), close };
}

function whyNoRows({ state, source_problem: problem }) {
  const standby = problem
    ? "This replica cannot run the line until that problem is mended."
    : "Another replica has this line, and its page has the rows.";
  const reasons = { starting: "The line is starting…", standby, phase_one: "Waiting for the first row." };
  if (state === "off_hours") return "The line is outside its working hours.";
  return reasons[state] ?? "There are no rows to show here.";
}

function liveSource(path, settings) {
  let points = {};
  return {
    models: (view) => view.models,
    region: regionFetcher(path),
    shewhart: settings.has_cycles ? null : (actions) => shewhartPanel(path, actions),
    cycles: settings.has_cycles && ((row) => call(withQuery(`${path}/cycle`, { row }))),
    async points(region, pair, view) {
      const query = `model=${region.model}&x=${pair[0]}&y=${pair[1]}`;
      if (points.key !== query + view.cursor)
        points = { key: query + view.cursor, scored: await call(`${path}/points?${query}`) };
      return withStoredFlags(points.scored, region, pair, view);
    },
  };
}
