// The charts of a stored period. Zooming asks for the shorter period, which brings its single rows.
import { withQuery } from "./address.js";
import { call, linePath } from "./api.js";
import { modelBehind, nearestModel } from "./charts.js";
import { cyclePanel, cycleRowOf } from "./cycles.js";
import { depthChart } from "./depth-chart.js";
import { h } from "./dom.js";
import { theme, unplot } from "./plot.js";
import { PRINT_EVENTS } from "./printing.js";
import { regionFetcher } from "./region-fetcher.js";
import { trendCharts } from "./trends.js";
import { whyPanel } from "./why.js";
import { worstFirst } from "./words.js";
import { xAxisOf } from "./x-axis.js";

/** `alertId` is the alert to explain while the reader has chosen nothing else. */
export function historyCharts(line, tools, zoom, alertId) {
  let [view, range, picked] = [null, null, null];
  let [model, region] = [null, null]; // that the usual ranges come from
  const regionOf = regionFetcher(`page/${linePath(line)}`);
  const actions = { redraw, step, zoom, chooseAlert, chooseNear, onkeydown };
  const [depth, why, trends] = [depthChart(tools, actions), whyPanel(actions), trendCharts(actions)];
  const cycles = cyclePanel((row) => call(withQuery(`page/${linePath(line)}/cycle`, { row })));
  const element = h("div.charts.stored", cycles.element, depth.element, why.element, trends.element);
  const resizes = new ResizeObserver(redraw);
  const scheme = matchMedia("(prefers-color-scheme: dark)");
  resizes.observe(element);
  scheme.addEventListener("change", redraw);
  for (const moment of PRINT_EVENTS) addEventListener(moment, redraw);

  function items() {
    const along = xAxisOf(view);
    return [
      ...view.flags.map((flag) => ({ key: `row ${flag.row}`, x: along.at(flag), flag })),
      ...view.alerts.map((alert) => ({ key: `alert ${alert.id}`, x: along.span(alert)[0], alert })),
    ].sort((a, b) => a.x - b.x);
  }

  function chosenOf(all) {
    const open = view.alerts.filter((alert) => alert.end_row == null);
    const [worst] = worstFirst(open.length ? open : view.alerts.toReversed());
    const keys = [picked, `alert ${alertId}`, `alert ${worst?.id}`];
    return keys.map((key) => all.find((item) => item.key === key)).find(Boolean) ?? all.at(-1);
  }

  function pick(key) {
    picked = key;
    redraw();
  }

  function chooseAlert(id) {
    pick(`alert ${id}`);
  }

  function chooseNear(x) {
    const reach = (range[1] - range[0]) / 20;
    if (view.rows.width) return zoom([x - reach, x + reach]); // also for a touch screen, where a drag scrolls
    const away = (item) => Math.abs(item.x - x);
    const near = items().filter((item) => item.flag && away(item) <= (range[1] - range[0]) / 100);
    if (near.length) pick(near.sort((a, b) => away(a) - away(b))[0].key);
  }

  function step(by) {
    const all = items();
    pick(all[all.indexOf(chosenOf(all)) + by]?.key ?? picked);
  }

  function onkeydown(event) {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!by || event.altKey) return;
    event.preventDefault();
    step(by);
  }

  function redraw() {
    if (!view || !element.clientWidth) return;
    const [look, chosen] = [theme(), chosenOf(items())];
    const named =
      chosen?.alert?.kind === "no_data" ? [] : ((chosen?.flag ?? chosen?.alert)?.contributions ?? []);
    const scoredBy = modelBehind(chosen, view) ?? view.rows.model.findLast(Boolean);
    useModel(scoredBy && nearestModel(view.models, scoredBy, view));
    const state = { range, chosen, picked, region, leading: named.map((part) => part.variable) };
    cycles.element.hidden = !view.settings.has_cycles;
    if (view.settings.has_cycles) cycles.show(view, cycleRowOf(chosen) ?? view.rows.row.at(-1));
    why.draw(view, state);
    depth.draw(look, view, state);
    trends.draw(look, view, state);
  }

  /** The charts do not wait for it, and go without its bands if it cannot be had. */
  async function useModel(number) {
    if (number === model || view.settings.conditions.length || view.settings.pooled) return;
    [model, region] = [number, null];
    const found = number && (await regionOf(number).catch(() => null));
    if (!found || number !== model) return;
    region = found;
    redraw();
  }

  function show(next, nextRange) {
    [view, range] = [next, nextRange];
    redraw();
  }

  function close() {
    resizes.disconnect();
    scheme.removeEventListener("change", redraw);
    for (const moment of PRINT_EVENTS) removeEventListener(moment, redraw);
    view = null;
    cycles.close();
    unplot(element);
  }
  return { element, show, close };
}
