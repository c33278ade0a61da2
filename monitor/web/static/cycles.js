// One cycle over the envelope of good ones, and the way from it to the next. The page and the reports both draw with this.
import { badge, fill, h, panel } from "./dom.js";
import {
  axis,
  bands,
  chosenTrace,
  drawable,
  faint,
  flagMarker,
  legend,
  plain,
  plot,
  stretchesOf,
  theme,
  unplot,
} from "./plot.js";
import { clockTime, count, figure, keptText, sentence } from "./words.js";

const CYCLE_STANDINGS = {
  flagged: { tone: "alert", label: "Flagged" },
  ok: { tone: "good", label: "Passed" },
  running: { tone: "starting", label: "Still running" },
  reference: { tone: "learning", label: "Learnt, not judged" },
  unknown: { tone: "idle", label: "Verdict not kept" },
};
const CURVES_SHOWN = 6; // until the reader asks for all
const REST_FACTOR = 10; // times what a load took, before the next: long batches take many rows from the store
const CYCLE_LIMIT = 0.5;

/** For a report, which has its cycles in its own file. Without a row it gives the first that was flagged. */
export function storedCycles({ drawn, count: total }) {
  const note =
    total > drawn.length && `This file holds the ${drawn.length} least usual of ${count(total, "cycle")}.`;
  return async (row) => {
    const wanted = drawn.find((each) => (row == null ? each.status === "flagged" : each.last_row >= row));
    return { cycle: wanted ?? drawn.at(row == null ? 0 : -1), cycles: drawn, note };
  };
}

/** `load(row)` promises the `cycle` of that row, and in brief the `cycles` around it. */
export function cyclePanel(load) {
  let [view, shown, problem] = [null, null, null];
  let [given, stepped] = [null, null]; // the row that the other charts are at, and the one that the reader went on to
  let [loadedKey, isLoading, showsAll] = [null, false, false];
  let [restsUntil, timer] = [0, null];
  const move = (label, text, target) => {
    const button = h("button", { type: "button", "aria-label": label, title: label }, text);
    button.onclick = () => go(target());
    return { button, target };
  };
  const moves = [
    move("Earlier flagged cycle", "‹ Flagged", () =>
      flaggedRows().findLast((row) => row < shown.cycle.first_row),
    ),
    move("Earlier cycle", "‹", () => beside(-1)),
    move("Later cycle", "›", () => beside(1)),
    move("Later flagged cycle", "Flagged ›", () => flaggedRows().find((row) => row > shown.cycle.last_row)),
  ];
  const latest = h("button.primary", { type: "button", onclick: () => go(null) }, "Follow the line");
  const toggle = h("button", { type: "button", onclick: showAllOrFew });
  const [title, words, keys] = [h("span"), h("div.cycle-words"), h("div.legend")];
  const depths = h("div.plot.cycle-depths", { role: "img", "aria-label": "The depth of each cycle" });
  const grid = h("div.multiples", {
    tabindex: 0,
    onkeydown,
    "aria-label": "The cycle's curves; arrow keys step",
  });
  const figuresByName = new Map();
  const tools = [latest, toggle, moves.map((each) => each.button)];
  const element = panel("cycle", title, tools, words, grid, keys, depths);

  function showAllOrFew() {
    showsAll = !showsAll;
    draw();
  }

  function beside(by) {
    const at = shown.cycles.findIndex((each) => each.first_row === shown.cycle.first_row);
    return shown.cycles[at + by]?.first_row;
  }

  /** The line's flags reach further than the cycles that came with this one, but a report holds only those. */
  function flaggedRows() {
    const own = shown.cycles.filter((each) => each.status === "flagged").map((each) => each.last_row);
    return [...own, ...("note" in shown ? [] : view.flags.map((flag) => flag.row))].sort((a, b) => a - b);
  }

  function onkeydown(event) {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!by || event.altKey || !shown?.cycle) return;
    event.preventDefault();
    go(beside(by));
  }

  function go(row) {
    if (row === undefined) return;
    stepped = row;
    refresh();
  }

  /** `row` is that of the flag or alert which the reader is looking at, or null. */
  function show(next, row) {
    [view, stepped, given] = [next, row === given ? stepped : null, row];
    draw();
    refresh();
  }

  /** One request at a time, for what is wanted by then. */
  async function refresh() {
    if (!view || isLoading) return;
    const row = stepped ?? given;
    const isFinal = row != null && shown?.cycle?.status !== "running" && shown?.cycles.at(-1)?.last_row > row;
    const key = { row, rows: view.status.rows, judged: view.status.cycles };
    if (
      loadedKey?.row === row &&
      (isFinal || (loadedKey.rows === key.rows && loadedKey.judged === key.judged))
    )
      return;
    if (loadedKey?.row === row && performance.now() < restsUntil) {
      clearTimeout(timer);
      timer = setTimeout(refresh, restsUntil - performance.now());
      return;
    }
    const began = performance.now();
    isLoading = true;
    try {
      [shown, problem] = [await load(row), null];
    } catch (error) {
      problem = `The cycle cannot be drawn: ${error.message}.`;
    }
    [isLoading, loadedKey] = [false, problem ? null : key];
    restsUntil = began + REST_FACTOR * (performance.now() - began);
    draw();
    if (!problem) refresh();
  }

  function draw() {
    if (!view || !element.clientWidth) return;
    const { cycle, cycles, note } = shown ?? {};
    grid.hidden = keys.hidden = !cycle;
    depths.hidden = !cycles?.some((each) => each.depth != null);
    latest.hidden = view.kind !== "live" || stepped == null;
    toggle.hidden = !cycle || cycle.curves.length <= CURVES_SHOWN;
    for (const { button, target } of moves) button.disabled = !cycle || target() === undefined;
    fill(title, cycle ? `Cycle ${cycle.name}` : "Cycles");
    if (!cycle)
      return fill(words, h("p.empty", problem ?? (shown ? "There is no cycle to show." : "Loading…")));
    fill(toggle, showsAll ? `Show ${CURVES_SHOWN}` : `Show all ${cycle.curves.length}`);
    fill(
      words,
      aboutCycle(cycle, view.settings),
      [problem, note].map((text) => text && h("p.note", text)),
    );
    const look = theme();
    drawCurves(look, cycle);
    if (!depths.hidden) drawCycleDepths(depths, look, cycles, cycle, go);
    fill(
      keys,
      legend([
        ["line", "This cycle"],
        cycle.usual_steps && ["band", "Good cycles, ±3σ"],
        cycle.marks.length > 0 && ["strip", "Where it is off"],
        cycle.phases.length > 1 && ["dotted", "A new phase"],
        !depths.hidden && ["dot", "Below: each cycle's depth. Click one to see it."],
      ]),
    );
  }

  /** Each variable keeps its place from cycle to cycle. Where only some are shown, those that are off come first. */
  function drawCurves(look, cycle) {
    const { variables, units } = view.settings;
    const wanted = [
      ...new Set([...cycle.variables.filter((name) => variables.includes(name)), ...variables]),
    ];
    const names = showsAll || variables.length <= CURVES_SHOWN ? variables : wanted.slice(0, CURVES_SHOWN);
    for (const name of names.filter((each) => !figuresByName.has(each))) {
      const chart = h("div.plot", { role: "img", "aria-label": `${name} through the cycle` });
      const unit = h("span.unit", units[variables.indexOf(name)]);
      figuresByName.set(name, h("figure", h("figcaption", h("span.name", name), unit), chart));
    }
    const figuresNow = names.map((name) => figuresByName.get(name));
    if (figuresNow.some((each, i) => each !== grid.children[i]) || grid.children.length !== names.length)
      grid.replaceChildren(...figuresNow);
    for (const name of names) {
      const marks = cycle.marks.filter((mark) => mark.variable === name).map((mark) => mark.steps);
      figuresByName.get(name).classList.toggle("off", cycle.variables.includes(name));
      drawCycleCurve(
        figuresByName.get(name).lastChild,
        look,
        cycle,
        cycle.curves[variables.indexOf(name)],
        marks,
      );
    }
  }

  function close() {
    view = null;
    for (const each of [element, ...figuresByName.values()]) unplot(each);
  }
  return { element, show, close };
}

/** The row whose cycle a flag or an alert is about. */
export function cycleRowOf(item) {
  return item?.flag?.row ?? item?.alert?.start_row ?? null;
}

function aboutCycle(cycle, { timezone }) {
  const [shortest, longest] = cycle.usual_steps ?? [];
  const usual = shortest < longest ? `${count(shortest)} to ${count(longest)}` : shortest;
  const facts = [
    clockTime(cycle.time, timezone),
    cycle.first_row >= 0 && `rows ${count(cycle.first_row)} to ${count(cycle.last_row)}`,
    `${count(cycle.steps, "step")}${usual ? `, usually ${usual}` : ""}`,
    cycle.product && `recipe ${cycle.product}`,
    keptText(cycle.kept),
    cycle.depth != null && `depth ${figure(cycle.depth)}, p-value ${cycle.p_value.toPrecision(2)}`,
  ];
  return [
    h(
      "div.subject",
      badge(CYCLE_STANDINGS[cycle.status]),
      h("span.since", sentence(facts.filter(Boolean).join(" · "))),
    ),
    cycle.why && h("p", cycle.why),
  ];
}

function drawCycleCurve(element, look, cycle, curve, marks) {
  const [x, held] = [curve.step, (key) => curve[key].map(drawable)];
  const [value, low, high] = ["value", "low", "high"].map(held);
  const levels = [...value, ...low, ...high].filter((each) => each != null);
  const [least, most] = [Math.min(...levels), Math.max(...levels)];
  const room = (most - least) / 12 || Math.abs(most) / 100 || 1;
  const range = levels.length ? [least - room, most + (cycle.phases.length > 1 ? 2 : 1) * room] : [0, 1];
  const known = stretchesOf({ x: [...x.keys()], until: [...x.keys()] }, (i) => low[i] != null);
  const outline = (out, back) =>
    known.flatMap(([from, to]) => [...out.slice(from, to + 1), ...back.slice(from, to + 1).reverse(), null]);
  const said = (step, i) =>
    `step ${count(step)}: ${figure(value[i], high[i] - low[i])}` +
    (low[i] == null
      ? ""
      : `<br>good cycles: ${[low, high].map((end) => figure(end[i], high[i] - low[i])).join(" to ")}`);
  const strips = marks.map(([first, last]) => [first - 0.5, last + 0.5]);
  const traces = [
    { ...bands(strips, range, faint(look.warning, 0.22)), name: "off" },
    {
      name: "envelope",
      x: outline(x, x),
      y: outline(low, high),
      mode: "none",
      fill: "toself",
      fillcolor: faint(look.good, 0.22),
    },
    { x, y: held("centre"), mode: "lines", line: { color: faint(look.good, 0.7), width: look.rem / 16 } },
    {
      name: "cycle",
      x,
      y: value,
      hovertext: x.map(said),
      mode: x.length > 1 ? "lines" : "markers",
      line: { color: look.data, width: look.rem / 9 },
    },
  ];
  // A cycle that stopped early leaves the rest of the axis empty.
  const steps = Math.max(cycle.steps, cycle.usual_steps?.[0] ?? 0);
  const phases = cycle.phases.length > 1 ? cycle.phases : [];
  const isWide = ({ first, last, name }) =>
    ((last - first + 1) / steps) * element.clientWidth > (name.length + 2) * 0.5 * look.rem;
  plot(element, look, traces, {
    margin: { l: 3.4 * look.rem, r: 0.4 * look.rem, t: 0.2 * look.rem, b: 1.5 * look.rem },
    xaxis: axis(look, { range: [-0.5, steps - 0.5], showgrid: false, showline: true, nticks: 7 }),
    yaxis: axis(look, { range, nticks: 5 }),
    dragmode: false,
    hovermode: "closest",
    shapes: phases.slice(1).map(({ first }) => ({
      ...{ type: "line", x0: first - 0.5, x1: first - 0.5, yref: "paper", y0: 0, y1: 1 },
      line: { color: look.muted, width: 1, dash: "dot" },
    })),
    annotations: phases.filter(isWide).map(({ first, name }) => ({
      ...{ x: first, xanchor: "left", yref: "paper", y: 1, yanchor: "top" },
      ...{ text: plain(name), showarrow: false },
    })),
  });
}

function drawCycleDepths(element, look, cycles, cycle, go) {
  const trace = (name, isFlagged, marker) => {
    const x = [...cycles.keys()].filter(
      (i) => (cycles[i].status === "flagged") === isFlagged && cycles[i].depth != null,
    );
    const hovertext = x.map((i) => `${plain(cycles[i].name)}: depth ${figure(cycles[i].depth)}`);
    return {
      name,
      x,
      y: x.map((i) => cycles[i].depth),
      hovertext,
      mode: "markers",
      marker,
      cliponaxis: false,
    };
  };
  const at = cycles.findIndex((each) => each.first_row === cycle.first_row);
  const every = Math.ceil((cycles.length * 7 * look.rem) / element.clientWidth);
  const tickvals = [...cycles.keys()].filter((i) => i % every === every >> 1);
  const range = [-0.5, cycles.length - 0.5];
  const traces = [
    {
      x: range,
      y: [CYCLE_LIMIT, CYCLE_LIMIT],
      mode: "lines",
      line: { color: look.ink, dash: "dash", width: 1 },
    },
    trace("passed", false, { color: look.data, size: 0.4 * look.rem }),
    trace("flagged", true, flagMarker(look, 0.55)),
    cycle.depth != null && chosenTrace(look, at, cycle.depth),
  ];
  const ticktext = tickvals.map((i) => plain(cycles[i].name.slice(-14)));
  const layout = {
    margin: { l: 3.4 * look.rem, r: 0.4 * look.rem, t: 0.6 * look.rem, b: 1.5 * look.rem },
    xaxis: axis(look, { range, tickvals, ticktext, tickangle: 0, showgrid: false, showline: true }),
    yaxis: axis(look, { range: [0, 1], dtick: 0.5 }),
    dragmode: false,
  };
  plot(element, look, traces, layout, { click: (point) => go(cycles[point.x]?.first_row) });
}
