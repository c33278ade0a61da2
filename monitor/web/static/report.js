// A backtest's or a fit's report, from the data in its own file.
import { capabilityPanel } from "./capability.js";
import { lineCharts } from "./charts.js";
import { storedCycles } from "./cycles.js";
import { advice, fill, h, notice, panel, tile } from "./dom.js";
import { withStoredFlags } from "./stored-flags.js";
import { alertTable, modelTable } from "./tables.js";
import { aboutSettings, clockTime, count, figure, percent, promised } from "./words.js";
import { withRowGaps } from "./x-axis.js";

const report = JSON.parse(document.getElementById("report").textContent);
const body = h("div.page");
let shownCharts = null;

function showView(data) {
  shownCharts?.close();
  const view = { ...data, kind: report.kind };
  const charts = (shownCharts = lineCharts(storedSource(view)));
  charts.element.classList.toggle("only-cycles", Boolean(view.cycles) && view.kind === "fit");
  const tables = view.kind === "fit" ? [] : [alertTable({ choose: charts.reveal }), modelTable()];
  const capability = capabilityPanel();
  capability.draw(view.capability);
  body.replaceChildren();
  const parts = [
    h("div.summary", factsPanel(view), findingsPanel(view), capability.element),
    view.rows ? charts.element : h("p.empty", "There are no rows to draw."),
  ];
  fill(
    body,
    view.kind === "fit" ? parts : parts.reverse(),
    tables.length > 0 &&
      h(
        "div.lists",
        tables.map((each) => each.element),
      ),
  );
  for (const each of tables) each.draw(view);
  if (view.rows) charts.show(view.kind === "fit" ? withRowGaps(view) : view);
}

function storedSource({ regions, models, cycles }) {
  return {
    cycles: cycles && storedCycles(cycles),
    models: () => models.filter((model) => model.number in regions),
    region: async (number) => regions[number],
    async points(region, pair, view) {
      const { row = [], flagged = [], points } = region.scored ?? {};
      return withStoredFlags({ row, flagged, points: pair.map((k) => points?.[k] ?? []) }, region, pair, view);
    },
  };
}

function factsPanel(view) {
  const facts = view.facts ?? fitFacts(view);
  return panel(
    "facts",
    "Summary",
    [],
    h(
      "dl",
      facts.map(([label, text]) => [h("dt", label), h("dd", text)]),
    ),
  );
}

function fitFacts({ figures, period, settings: { region, timezone }, models: [model] }) {
  const sure =
    region.guarantee === "content"
      ? ` (${percent(figures.confidence)} sure); ${percent(figures.expected_alarm_ratio)} on average`
      : "";
  return [
    [
      "Reference",
      `${count(figures.window_rows, "row")}${figures.left_out ? `, with ${count(figures.left_out, "outlier")} left out` : ""}`,
    ],
    ...(period ? [["Period", `${period.map((time) => clockTime(time, timezone)).join(" to ")} (${timezone})`]] : []),
    ["Promised", `an alarm rate, while in control, of ${promised(region)}${sure}`],
    ...(figures.subgroups
      ? [["Subgroups", `${count(figures.subgroups.names.length, "sample")}; the charts below are of single parts`]]
      : regionFacts(figures, region, model)),
  ];
}

function regionFacts(figures, region, model) {
  return [
    ["Cut-off", `depth ${figure(figures.threshold)}, at rank ${count(figures.rank)} of ${count(figures.n)}`],
    [
      "Calibration",
      `${region.calibration.replaceAll("_", " ")}, so the promise is ${figures.exact ? "exact for independent rows" : "approximate"}`,
    ],
    ["Lags", model.lags ? `${model.lags}: the region is fitted to the residuals` : "none"],
  ];
}

function findingsPanel({ findings, kind }) {
  const items = findings.map((finding) =>
    notice(finding.serious ? "warning" : "info", advice(finding.text), h("p.advice", advice(finding.advice))),
  );
  const none = notice(
    "good",
    kind === "fit" ? "Nothing in the reference puts the promise in doubt." : "No warnings.",
  );
  return panel(
    "findings",
    kind === "fit" ? "Findings" : "Warnings",
    [],
    h("div.notices", items.length ? items : none),
  );
}

function headline() {
  const [{ status, alerts, settings, findings }] = report.views;
  if (report.kind === "backtest") {
    const [judged, flagged] = status.cycles ?? [status.scored, status.flagged];
    const rate = judged ? percent(flagged / judged) : "–";
    return h(
      "dl.tiles",
      tile("Alarm rate", rate, `promised: ${promised(settings.region)}`),
      tile(
        status.cycles ? "Cycles" : "Rows",
        count(status.cycles ? judged : status.rows),
        `${count(flagged)} flagged`,
        settings.specs.some(Boolean) && `, ${count(status.out_of_spec)} out of specification`,
      ),
      tile(
        "Alerts",
        count(alerts.length),
        `${count(alerts.filter((alert) => alert.kind === "out_of_control").length)} out of control`,
      ),
      findings.length > 0 && tile("Warnings", count(findings.length), "below the charts"),
    );
  }
  const serious = (view) => view.findings.filter((finding) => finding.serious).length;
  const options = report.views.map((view, i) =>
    h(
      "option",
      { value: i },
      view.models[0].recipe,
      serious(view) > 0 && ` (${count(serious(view), "warning")})`,
    ),
  );
  const select = h("select", { onchange: () => showView(report.views[select.value]) }, options);
  return (settings.recipe_column || settings.modes) && !settings.pooled && h("label", `${settings.modes ? "Mode" : "Recipe"} (${report.views.length} fitted)`, select);
}

const kicker = h(
  "span.back",
  report.kind === "fit" ? "Phase-I report" : "Backtest report",
  " · depth-monitor",
);
const [firstView] = report.views;
const aboutLine =
  firstView && h("p.about", [report.period, aboutSettings(firstView.settings)].filter(Boolean).join(" · "));
fill(
  document.querySelector("main"),
  h(
    "div.page",
    h("div.heading", h("div", kicker, h("h1", report.line), aboutLine), firstView && headline()),
    report.notes?.length > 0 && h("div.notes", notice("info", report.notes.map((note) => h("p", advice(`${note}.`))))),
    body,
  ),
);
if (firstView) showView(firstView);
else fill(body, h("p.empty", "No model was fitted."));
