// One variable's X̄–R, X̄–S or I–MR charts, under the depth chart and over the same rows.
import { withQuery } from "./address.js";
import { call } from "./api.js";
import { fill, h, offer, panel } from "./dom.js";
import { axis, drawable, faint, legend, plain, plot, rowAxis } from "./plot.js";
import { count, figure } from "./words.js";

const RELOAD_MS = 2000; // each load reads the rows from the store
const MOST_DOTS = 250;
const TITLES = { Xbar: "X̄" };

export function shewhartPanel(path, actions) {
  let picked = null; // until the reader chooses a variable, or "" for none
  let [loaded, isLoading, latest, timer] = [null, false, null, null];
  const select = h("select", { "aria-label": "Variable of the Shewhart charts", onchange });
  const [title, keys, note] = [h("span"), h("div.legend"), h("p.note")];
  const chart = h("div.plot", { role: "img" });
  const element = panel("shewhart-charts", title, select, chart, keys, note);

  function onchange() {
    picked = select.value;
    actions.redraw();
  }

  function draw(look, view, state) {
    element.hidden = view.settings.modes; // such a chart needs one level
    latest = [look, view, state];
    const { measurements: names, uses_shewhart: isWanted } = view.settings;
    const inAlert = state.chosen?.alert?.contributions.map((part) => part.variable) ?? [];
    const leading = [...state.leading, ...inAlert].find((name) => names.includes(name)) ?? names[0];
    const variable = picked ?? (isWanted ? leading : "");
    offer(select, [["", "None"], ...names.map((name) => [name, name])], variable);
    const recipe = view.settings.recipe_column && (state.region?.recipe ?? view.status.current?.name);
    const subject = JSON.stringify([variable, recipe]);
    const rows = {
      first_row: Math.max(Math.floor(state.range[0]), 0),
      end_row: Math.max(Math.min(Math.ceil(state.range[1]), view.status.rows), 0),
    };
    if (variable) load(subject, { variable, recipe, ...rows });
    const { found, problem } = loaded?.subject === subject ? loaded : { problem: "Loading…" };
    chart.hidden = keys.hidden = !found;
    fill(
      title,
      found ? `${found.charts.map(titleOf).join("–")} chart` : "Shewhart charts",
      found?.recipe != null && h("small", ` recipe ${found.recipe}`),
    );
    fill(note, variable && (problem ?? noteOn(found, view.settings)));
    if (!found) return;
    chart.setAttribute("aria-label", `Shewhart charts of ${variable}`);
    drawCharts(chart, look, view, state, found, actions);
    fill(
      keys,
      legend([
        ["dashed", "Control limits"],
        ["target", "Centre line"],
        ["square", "Signal"],
      ]),
    );
  }

  /** One request at a time, for what is wanted by then. While the charts follow new rows, the requests are spaced. */
  async function load(subject, query) {
    const [, view, { paused }] = latest;
    const address = withQuery(`${path}/shewhart`, query);
    const key = `${address} ${view.status.models}`;
    if (key === loaded?.key || isLoading) return;
    const wait = subject === loaded?.subject && !paused ? loaded.at + RELOAD_MS - performance.now() : 0;
    clearTimeout(timer);
    if (wait > 0) {
      timer = setTimeout(drawAgain, wait);
      return;
    }
    isLoading = true;
    const answer = await call(address).then(
      (found) => ({ found }),
      (error) => ({ problem: `The charts cannot be drawn: ${error.message}.` }),
    );
    loaded = { ...answer, subject, key, at: performance.now() };
    isLoading = false;
    drawAgain();
  }

  function drawAgain() {
    if (element.isConnected) draw(...latest);
  }
  return { element, draw };
}

function titleOf({ name }) {
  return TITLES[name] ?? name;
}

function noteOn(found, { conditions }) {
  if (!found) return "None of these rows is kept.";
  return [
    found.baseline ? `The limits are from baseline ${found.baseline}.` : "The limits are from these rows.",
    conditions.length > 0 && " They do not allow for the conditions.",
    " A signal raises an alert only under alerts.run_rules.",
  ];
}

function drawCharts(element, look, view, { range, margin }, found, actions) {
  const { first_row: firsts, last_row: lasts, names } = found;
  const shown = [...lasts.keys()].filter((i) => lasts[i] >= range[0] && firsts[i] <= range[1]);
  // No line crosses the rows of another recipe, or masked ones.
  const broken = (pick) =>
    shown.flatMap((i) => (firsts[i + 1] > lasts[i] + 1 ? [...pick(i), null] : pick(i)));
  const tracesOf = (chart, place) => {
    const yaxis = place ? "y2" : "y";
    const level = (key, line) => ({
      name: `${chart.name} ${key}`,
      x: broken((i) => [firsts[i] - 0.5, lasts[i] + 0.5]),
      y: broken((i) => [drawable(chart[key][i]), drawable(chart[key][i])]),
      mode: "lines",
      line: { width: look.rem / 14, ...line },
    });
    const said = (i) =>
      `${names ? `sample ${plain(names[i])}` : `row ${count(lasts[i])}`}: ` +
      `${figure(chart.values[i], (chart.high[i] - chart.low[i]) / 10)}` +
      (chart.rules[i] ? `<br>${place ? "beyond a limit" : found.rules[chart.rules[i]]}` : "");
    const signals = shown.filter((i) => chart.rules[i]);
    return [
      level("low", { color: look.ink, dash: "dash" }),
      level("high", { color: look.ink, dash: "dash" }),
      level("centre", { color: look.good }),
      {
        name: chart.name,
        x: broken((i) => [lasts[i]]),
        y: broken((i) => [drawable(chart.values[i])]),
        hovertext: broken((i) => [said(i)]),
        mode: shown.length > MOST_DOTS ? "lines" : "lines+markers",
        line: { color: faint(look.data, 0.75), width: look.rem / 16 },
        marker: { color: look.data, size: 0.25 * look.rem },
      },
      {
        name: `${chart.name} signals`,
        x: signals.map((i) => lasts[i]),
        y: signals.map((i) => drawable(chart.values[i])),
        mode: "markers",
        marker: { symbol: "square-open", size: 0.45 * look.rem, color: look.warning },
      },
    ].map((trace) => ({ ...trace, yaxis }));
  };
  const upright = (chart, domain) =>
    axis(look, { domain, nticks: 5, title: { text: titleOf(chart), standoff: 0.4 * look.rem } });
  const layout = {
    margin: { ...margin, b: 1.5 * look.rem },
    xaxis: { ...rowAxis(look, view, range, element.clientWidth, false), anchor: "y2" },
    yaxis: upright(found.charts[0], [0.43, 1]),
    yaxis2: upright(found.charts[1], [0, 0.37]),
  };
  plot(element, look, found.charts.flatMap(tracesOf), layout, {
    zoom: actions.zoom,
    click: (point) => actions.chooseNear(point.x),
  });
}
