// An evaluation's report, from the data in its own file.
import { advice, badge, fill, h, notice, panel, table, tile } from "./dom.js";
import { chartKey, faultChart, timelineChart } from "./evaluation-charts.js";
import { clockTime, count, duration, percent, sentence, withUnit } from "./words.js";

const { summary, drawings } = JSON.parse(document.getElementById("report").textContent);
const FAULT_SHAPES = ["step", "ramp"];
const TWO_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });

const settings = Object.entries(summary.sensitivities).map(([name, figures]) => ({
  name: name === summary.sensitivity ? `${name} (now)` : name,
  figures,
  drawn: drawings[name],
}));
const own = { name: summary.line, figures: summary, drawn: drawings[summary.sensitivity] };
const other = summary.against && {
  name: summary.against.line + (summary.against.line === summary.line ? " (--against)" : ""),
  figures: summary.against,
  drawn: drawings.against,
};

function sizeText(variable, shape) {
  if (!variable) return "not watched";
  if (variable[shape] != null) return withUnit(TWO_DIGITS.format(variable[shape]), variable.unit);
  return variable[`${shape}_places`] ? "none is caught" : "too few rows";
}

function falseRate(figures) {
  return figures.false_alerts_per_week ?? figures.false_alerts_per_1000_rows ?? 0;
}

const rateName = `False alerts ${summary.false_alerts_per_week == null ? "in 1,000 rows" : "a week"}`;

function caughtCount(figures) {
  return figures.incidents.filter((incident) => incident.caught).length;
}

function heading() {
  const span = summary.healthy_days && duration(86400 * summary.healthy_days);
  const judged = `${count(summary.healthy_rows, "healthy row")} were judged`;
  return h(
    "div.heading",
    h(
      "div",
      h("span.back", "Evaluation · depth-monitor"),
      h("h1", summary.line),
      h("p.about", `${count(summary.rows, "row")}, of which ${judged} · sensitivity ${summary.sensitivity}`),
    ),
    h(
      "dl.tiles",
      tile(
        rateName,
        TWO_DIGITS.format(falseRate(summary)),
        `${count(summary.false_alerts)} in ${span ?? count(summary.healthy_rows, "row")}`,
      ),
      tile("In alert", percent(summary.share_in_alert ?? 0), "of the healthy rows"),
      summary.incidents.length > 0 &&
        tile("Incidents caught", `${caughtCount(summary)} of ${summary.incidents.length}`),
    ),
  );
}

function warnings() {
  const others = other?.figures.warnings.map((text) => `${other.name}: ${text}`) ?? [];
  return h(
    "div.notices",
    [...summary.warnings.map(sentence), ...others].map((text) => notice("warning", advice(text))),
  );
}

function faultFigure(name, variable, shape) {
  const example = own.drawn.examples[name][shape];
  const inSigmas = example && variable.sigma > 0 && `${TWO_DIGITS.format(variable[shape] / variable.sigma)}σ`;
  return h(
    "figure",
    h(
      "figcaption",
      h("span.name", name),
      h("span", `${shape}: `, h("strong", sizeText(variable, shape))),
      h("small", inSigmas),
    ),
    example && faultChart(example),
  );
}

function smallestPanel() {
  const lengths = `A step lasts ${summary.step_rows} rows, and a ramp grows to its size over ${summary.ramp_rows}.`;
  return panel(
    "smallest",
    "The smallest faults that are caught four times in five",
    h(
      "div.legend",
      chartKey("recorded", "as recorded"),
      chartKey("planted", "with the fault"),
      chartKey("raised", "alert"),
    ),
    h("p.about", `${lengths} Each chart shows one of the places at which it was planted.`),
    h(
      "div.faults",
      Object.entries(summary.variables).map(([name, variable]) =>
        FAULT_SHAPES.map((shape) => faultFigure(name, variable, shape)),
      ),
    ),
  );
}

function outcome(incident) {
  if (!incident.caught)
    return [badge({ tone: "alert", label: "Missed" }), h("small", advice(incident.note ?? ""))];
  const late = incident.delay_seconds ? ` (${duration(incident.delay_seconds)})` : "";
  return [
    badge({ tone: "good", label: "Caught" }),
    ` after ${count(incident.delay_rows, "row")}${late}`,
    h("small", incident.variables.slice(0, 3).join(", ")),
  ];
}

function incidentTable() {
  const lines = other ? [own, other] : [own];
  const end = (at) => h("span", summary.timezone ? clockTime(at, summary.timezone) : `row ${count(at)}`);
  const rows = summary.incidents.map((incident, i) => [
    end(incident.from),
    end(incident.to),
    ...lines.map((line) => outcome(line.figures.incidents[i])),
  ]);
  return h(
    "div.scroll",
    table(["From", "To", ...(other ? lines.map((line) => line.name) : ["Alert"])], rows),
  );
}

function historyPanel() {
  const hasIncidents = summary.incidents.length > 0;
  return panel(
    "recorded-alerts",
    hasIncidents ? "Alerts and known incidents" : "Alerts in the history",
    h(
      "div.legend",
      chartKey("unjudged", "reference, or not judged"),
      chartKey("judged", "judged"),
      chartKey("false", "false alert"),
      hasIncidents && [chartKey("true", "alert in an incident"), chartKey("incident", "incident")],
    ),
    timelineChart(other ? [...settings, other] : settings, summary.timezone),
    hasIncidents
      ? incidentTable()
      : h(
          "p.about",
          advice("Every alert counts as false. If some were real, list those periods with `--incidents`."),
        ),
  );
}

/** One row of a comparison. Each bar is drawn against the largest figure in the row. */
function comparedRow(label, lines, figureOf, textOf) {
  const values = lines.map((line) => figureOf(line.figures) ?? 0);
  const most = Math.max(...values) || 1;
  const bar = (value) => h("div.bar", h("span", { style: { width: `${(100 * value) / most}%` } }));
  return [label, ...lines.map((line, i) => [textOf(line.figures, values[i]), bar(values[i])])];
}

function comparisonPanel(name, title, lines, shapes) {
  const variables = [...new Set(lines.flatMap((line) => Object.keys(line.figures.variables)))];
  const named = (figures, variable) =>
    Object.hasOwn(figures.variables, variable) && figures.variables[variable];
  const sizeRow = (shape, variable) =>
    comparedRow(
      `${sentence(shape)} in ${variable}`,
      lines,
      (figures) => named(figures, variable)[shape],
      (figures) => sizeText(named(figures, variable), shape),
    );
  const rows = [
    comparedRow(rateName, lines, falseRate, (_, rate) => TWO_DIGITS.format(rate)),
    comparedRow(
      "Healthy rows in alert",
      lines,
      (figures) => figures.share_in_alert,
      (_, share) => percent(share),
    ),
    summary.incidents.length > 0 &&
      comparedRow(
        "Incidents caught",
        lines,
        caughtCount,
        (_, caught) => `${caught} of ${summary.incidents.length}`,
      ),
    ...shapes.flatMap((shape) => variables.map((variable) => sizeRow(shape, variable))),
  ];
  const columns = ["", ...lines.map((line) => line.name)];
  return panel(`compared.${name}`, title, [], h("div.scroll", table(columns, rows.filter(Boolean))));
}

fill(
  document.querySelector("main"),
  h(
    "div.page",
    heading(),
    warnings(),
    smallestPanel(),
    historyPanel(),
    h(
      "div.comparisons",
      settings.length > 0 &&
        comparisonPanel(
          "sensitivities",
          advice("What each setting of `alerts.sensitivity` would give"),
          settings,
          ["step"],
        ),
      other && comparisonPanel("against", "The two line files", [own, other], FAULT_SHAPES),
    ),
  ),
);
