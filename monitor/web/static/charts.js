// One line's charts, and what the reader has chosen in them. The page and the reports both draw with this.
import { cyclePanel, cycleRowOf } from "./cycles.js";
import { depthChart } from "./depth-chart.js";
import { fill, h } from "./dom.js";
import { STATUS, floorIndex, theme, unplot } from "./plot.js";
import { PRINT_EVENTS } from "./printing.js";
import { regionChart } from "./region-chart.js";
import { trendCharts } from "./trends.js";
import { whyPanel } from "./why.js";
import { worstFirst } from "./words.js";

const LEAST_ROWS = 10;
const HOLD_MS = 2500; // after the mouse last moved over a chart, so that a flag stays put to be clicked

/**
 * `source.models(view)` lists the models whose region can be drawn. `source.region(number)` and
 * `source.points(region, pair, view)` give promises. `source.shewhart(actions)`, if there is one, makes a further panel.
 * A line with cycles has `source.cycles`, as `cyclePanel` takes it, and no region is drawn.
 */
export function lineCharts(source) {
  let [latest, view, region] = [null, null, null]; // `view` lags behind `latest` while the charts are held
  let [picked, zoom, pair, model] = [null, null, null, null]; // each is null until the reader chooses
  let paused = false;
  let heldUntil = 0;
  let unfinished = false; // the region could not be fetched
  let [drawing, drawn] = [0, 0]; // the last one begun and ended, so that a slow answer cannot draw over a later one

  const actions = {
    redraw,
    step,
    zoom([from, to]) {
      const missing = Math.max(LEAST_ROWS - (to - from), 0) / 2;
      [zoom, paused] = [[from - missing, to + missing], true];
      redraw();
    },
    choosePair(chosen) {
      pair = chosen;
      redraw();
    },
    chooseModel(number) {
      model = number;
      redraw();
    },
    chooseAlert: (id) => choose({ alert: view.alerts.find((alert) => alert.id === id) }),
    chooseNear(row, within = (rangeOfRows()[1] - rangeOfRows()[0]) / 100) {
      const away = (flag) => Math.abs(flag.row - row);
      const [flag] = view.flags.filter((each) => away(each) <= within).sort((a, b) => away(a) - away(b));
      if (flag) choose({ flag });
    },
    onkeydown(event) {
      const action = { ArrowLeft: () => step(-1), ArrowRight: () => step(1), Escape: reset }[event.key];
      if (!action || event.altKey) return;
      event.preventDefault();
      action();
    },
  };
  const pause = h("button", { onclick: () => (changed() ? reset() : ((paused = true), redraw())) });
  const mode = h("span.mark");
  const [depth, why, regions, trends] = [
    depthChart([mode, pause], actions),
    whyPanel(actions),
    regionChart(actions),
    trendCharts(actions),
  ];
  const shewhart = source.shewhart?.(actions);
  const cycles = source.cycles ? cyclePanel(source.cycles) : null;
  regions.element.hidden = Boolean(cycles);
  const hold = (event) => event.target.closest(".plot") && (heldUntil = performance.now() + HOLD_MS);
  const element = h(
    "div.charts",
    { onpointermove: hold, onpointerdown: hold },
    cycles?.element,
    depth.element,
    why.element,
    shewhart?.element,
    trends.element,
    regions.element,
  );

  let width = 0;
  const resizes = new ResizeObserver(() => width !== element.clientWidth && redraw());
  const scheme = matchMedia("(prefers-color-scheme: dark)");
  resizes.observe(element);
  scheme.addEventListener("change", redraw);
  for (const moment of PRINT_EVENTS) addEventListener(moment, redraw);

  function show(next) {
    latest = next;
    const dragging = document.querySelector(".dragcover");
    if (view && (paused || dragging || performance.now() < heldUntil)) return;
    const same = view && next.cursor === view.cursor && next.status.rows === view.status.rows && next.status.cycles === view.status.cycles;
    view = next;
    if (!same || unfinished || trends.showsAll()) redraw();
  }

  function changed() {
    return Boolean(paused || picked || zoom || model);
  }

  function reset() {
    [picked, zoom, model, paused, view] = [null, null, null, false, latest];
    redraw();
  }

  function choose(item) {
    [picked, pair, model, paused] = [item, null, null, true];
    const [from, to] = rangeOfRows();
    if (rowOf(item) < from || rowOf(item) > to) zoom = around(item);
    redraw();
  }

  /** From a report's list. */
  function reveal(id) {
    const item = { alert: view.alerts.find((alert) => alert.id === id) };
    zoom = around(item);
    choose(item);
    (cycles ?? depth).element.scrollIntoView({ block: "nearest" });
    depth.element.querySelector(".plot").focus({ preventScroll: true });
  }

  function around(item) {
    const [from, to] = [rowOf(item), item.alert ? (item.alert.end_row ?? view.status.rows) : rowOf(item)];
    const margin = Math.max((to - from) / 2, 150, 40 * (view.rows.width ?? 1));
    return [Math.max(from - margin, 0), Math.min(to + margin, view.status.rows)];
  }

  function step(by) {
    const items = [...view.flags.map((flag) => ({ flag })), ...view.alerts.map((alert) => ({ alert }))].sort(
      (a, b) => rowOf(a) - rowOf(b),
    );
    const now = picked ?? foremost(view);
    const at = items.findIndex(({ flag, alert }) =>
      flag ? flag.row === now.flag?.row : alert.id === now.alert?.id,
    );
    if (items.length) choose(items[at + by] ?? items[at] ?? items[0]);
  }

  function rangeOfRows() {
    if (zoom) return zoom;
    const end = Math.max(view.status.rows, (view.rows.row.at(-1) ?? 0) + 1);
    let start = view.kind === "live" ? Math.max(end - view.span, 0) : (view.rows.row[0] ?? 0);
    // A finished Phase I has no depths, so a little of it is enough.
    const firstScored = view.rows.status.findIndex((status) => status !== STATUS.reference);
    if (view.kind === "live" && firstScored > 0)
      start = Math.max(start, Math.min(view.rows.row[firstScored] - 50, end - 300));
    return [start - (end - start) / 200, Math.max(end, start + LEAST_ROWS) + (end - start) / 200];
  }

  function redraw() {
    if (!view || !element.clientWidth) return;
    const [look, live] = [theme(), view.kind === "live"];
    const chosen = picked ?? foremost(view);
    // A passing flag does not rearrange the charts. An open alert does, as does the reader's own choice.
    const subject = picked || !live || (chosen?.alert && chosen.alert.end_row == null) ? chosen : null;
    const named =
      subject?.alert?.kind === "no_data" ? [] : ((subject?.flag ?? subject?.alert)?.contributions ?? []);
    const state = { range: rangeOfRows(), chosen, picked, paused, leading: named.map((part) => part.variable) };
    width = element.clientWidth;
    pause.hidden = !live && !changed();
    fill(pause, !live ? "Reset" : changed() ? "Back to live" : "Pause");
    pause.classList.toggle("primary", live && changed());
    fill(mode, live && paused && "Charts paused");
    cycles?.show(view, cycleRowOf(picked));
    why.draw(view, state);
    depth.draw(look, view, state);
    drawWithRegion(look, state, subject);
  }

  /** The trends take their usual range from the region. They keep the last one's while the next is fetched. */
  async function drawWithRegion(look, state, subject) {
    const [turn, live] = [++drawing, view.kind === "live"];
    const choices = source.models(view);
    const wanted =
      model ??
      modelBehind(live ? picked : subject, view) ??
      (live ? view.status.current?.model : view.rows.model.findLast(Boolean));
    const number = live && !picked ? wanted : nearestModel(choices, wanted, view);
    regions.offerModels(
      choices
        .toReversed()
        .map((each) => [each.number, `Model ${each.number}${each.recipe == null ? "" : `, ${each.recipe}`}`]),
      number,
    );
    const drawTrends = () => {
      trends.draw(look, view, { ...state, chosen: subject, explained: state.chosen, region });
      shewhart?.draw(look, view, { ...state, region, margin: depth.element.querySelector(".plot").layout.margin });
    };
    if (!number) [region, drawn] = [null, turn];
    if (!number || !element.querySelector(".region .js-plotly-plot .main-svg"))
      regions.say(number ? "Drawing the region…" : wanted ? `Model ${wanted} is not kept.` : "There is no region until Phase I ends.");
    drawTrends();
    if (!number) return;
    try {
      const found = await source.region(number);
      const shown = pair?.every((k) => k < found.variables.length)
        ? pair
        : pairFor(found.variables, state.leading);
      if (view && turn === drawing && region !== found) {
        region = found;
        drawTrends();
      }
      if (cycles) return;
      const points = view && (await source.points(found, shown, view));
      if (!view || turn < drawn) return;
      [drawn, unfinished] = [turn, false];
      regions.draw(look, found, shown, points, picked?.flag?.row, view.settings);
    } catch (error) {
      if (!view || turn !== drawing) return;
      unfinished = true;
      regions.say(`The region cannot be drawn: ${error.message}.`);
    }
  }

  function close() {
    resizes.disconnect();
    scheme.removeEventListener("change", redraw);
    for (const moment of PRINT_EVENTS) removeEventListener(moment, redraw);
    view = null;
    cycles?.close();
    unplot(element);
  }
  return { element, show, reveal, reset, close };
}

function rowOf({ flag, alert }) {
  return flag ? flag.row : alert.start_row;
}

/** What to explain while nothing is chosen: the worst alert (open or recent, or in a report long), or the last flag. */
function foremost({ alerts, flags, kind, status, span }) {
  const end = (alert) => alert.end_row ?? status.rows;
  const open = alerts.filter((alert) => alert.end_row == null);
  const recent = open.length ? open : alerts.filter((alert) => end(alert) > status.rows - span).reverse();
  const [alert] = worstFirst(
    kind === "live" ? recent : alerts.toSorted((a, b) => end(b) - b.start_row - (end(a) - a.start_row)),
  );
  return alert ? { alert } : flags.length ? { flag: flags.at(-1) } : null;
}

export function modelBehind(item, { rows, flags, models }) {
  if (!item || item.flag) return item?.flag.model;
  const { start_row: row, recipe } = item.alert;
  return (
    flags.find((flag) => flag.row === row)?.model ||
    rows.model[floorIndex(rows.row, row)] ||
    models.findLast((model) => model.row < row && (model.recipe ?? recipe) === recipe)?.number
  );
}

/** The service and the reports keep only some models. Another recipe's would mislead, so there may be none. */
export function nearestModel(choices, number, { models }) {
  const recipe = models.find((model) => model.number === number)?.recipe ?? null;
  const distance = (model) => Math.abs(model.number - number);
  return choices.filter((model) => model.recipe === recipe).sort((a, b) => distance(a) - distance(b))[0]?.number;
}

function pairFor(variables, leading) {
  if (variables.length < 3) return [0, variables.length - 1];
  return [...new Set([...leading.map((name) => variables.indexOf(name)), 0, 1])]
    .filter((k) => k >= 0)
    .slice(0, 2);
}
