// Each variable's values, over the same rows as the control chart.
import { unwrappedView } from "./angles.js";
import { fill, h, panel } from "./dom.js";
import { legend, stretchesOf, unplot } from "./plot.js";
import { productFocus, specIn } from "./product-focus.js";
import { isOfReadings } from "./quoted-figure.js";
import { drawTrend } from "./trend-chart.js";
import { called, figure, specText, standingOf, withUnit } from "./words.js";
import { xAxisOf } from "./x-axis.js";

const FEW = 6;

export function trendCharts(actions) {
  let all = false;
  const toggle = h("button", { onclick: () => ((all = !all), actions.redraw()) });
  const [grid, keys] = [h("div.multiples"), h("div.legend")];
  const element = panel("trends", "Variables", toggle, grid, keys);
  const figures = new Map();

  /** `leading` names the variables that must be among the few. `explained` is what "What moved" shows. */
  function draw(look, view, { range, chosen, explained = chosen, picked, paused, leading, region }) {
    const { variables } = view.settings;
    const few = [...new Set([...leading, ...variables])]
      .filter((name) => variables.includes(name))
      .slice(0, FEW);
    const names = all || variables.length <= FEW ? variables : few;
    toggle.hidden = variables.length <= FEW;
    fill(toggle, all ? `Show ${FEW}` : `Show all ${variables.length}`);
    arrange(names);
    grid.classList.toggle("expected", Boolean(view.rows.expected));
    const recipes = new Map(view.models.map((model) => [model.number, model.recipe]));
    const isOwn = (model) => region?.recipe == null || recipes.get(model) === region.recipe;
    const focus = productFocus(view, { region, chosen, picked });
    const usualOver = focus.isWhole ? [range] : stretchesOf(xAxisOf(view), focus.isOwn);
    const { pooled } = view.settings;
    const showsEveryMode = view.settings.modes && chosen?.alert?.recipe == null;
    const parts = (chosen?.flag ?? chosen?.alert)?.contributions ?? [];
    const open = view.kind === "live" ? view.status.open_alerts : [];
    const ofThisRecipe = (item) => !region || pooled || (item.recipe ?? recipes.get(item.model) ?? null) === region.recipe;
    const quotes = [explained?.flag ?? explained?.alert, ...open]
      .filter((item) => item && ofThisRecipe(item))
      .flatMap((item) => item.contributions);
    // Unless the reader asks about the past, a new baseline replaces the band that an earlier alert or flag quoted.
    const { flag, alert } = explained ?? {};
    const pastRow = flag?.row ?? (alert?.end_row == null ? Infinity : alert.start_row);
    const replaces = (model) => model.reason !== "refit" && model.row > pastRow && isOwn(model.number);
    const outdated = view.kind === "live" && !picked && view.models.some(replaces) ? (flag ?? alert).contributions : [];
    const drawn = [];
    for (const name of names) {
      const { caption, chart } = figures.get(name);
      const box = chart.getBoundingClientRect();
      // Dozens of charts cannot all be drawn every second, and the next drawing catches up after a scroll.
      if (
        view.kind === "live" &&
        !paused &&
        names.length > FEW &&
        chart.layout &&
        (box.bottom < 0 || box.top > innerHeight)
      )
        continue;
      const [k, place] = [variables.indexOf(name), region?.variables.indexOf(name) ?? -1];
      const [unit, limits] = [view.settings.units[k], specIn(focus, view.settings, k)];
      const { spec } = limits;
      // Refits can follow any alert, and the band must match the words.
      const told = quotes.filter((each) => each.variable === name);
      const quoted = told.find((each) => isOfReadings(each) && !outdated.includes(each));
      const fitted = place < 0 ? null : [region.usual[place][0], region.usual[place][2]];
      const usual = view.settings.conditions.length || pooled ? null : quoted ? [quoted.usual_low, quoted.usual_high] : fitted;
      const part = parts.find((each) => each.variable === name);
      const unwrapped = unwrappedView(view, k, usual);
      const value = unwrapped.rows.values[k].at(-1);
      const latest =
        view.kind === "live" &&
        view.rows.row.length > 0 &&
        h("span.latest", value == null ? "missing" : withUnit(figure(value, usual ? usual[1] - usual[0] : 0), unit));
      const state = { k, range, chosen, usual, usualOver, limits, isOwn: showsEveryMode ? () => true : focus.isOwn, quoted: told.find((each) => each.rows) };
      const has = drawTrend(chart, look, unwrapped, state, actions);
      drawn.push({ ...has, spec, quoted: usual && quoted, fitted: usual && !quoted });
      fill(
        caption,
        h("span.name", { title: name }, name),
        unit && !latest && h("span.unit", unit),
        part && h("span.mark", directionOf(part)),
        spec && h("small", `specification ${withUnit(specText(spec), unit)}`),
        has.hidesOthers && h("small", `scaled to ${focus.name == null ? "one recipe" : called(focus.name)}`),
        has.clipped && h("small", "wild values drawn at the edge"),
        latest,
      );
    }
    const some = (key) => drawn.some((each) => each[key]);
    const sources = [some("quoted") && "as quoted above", some("fitted") && `from model ${region.model}`];
    element.classList.toggle("past", Boolean(chosen?.alert) && standingOf(chosen.alert, view).tone === "ended");
    fill(
      keys,
      legend([
        sources.some(Boolean) && ["band", `Usual range (middle 95%), ${sources.filter(Boolean).join(" or ")}`],
        view.rows.expected && ["band", pooled ? "Usual range of each part's recipe" : "Expected in each row's conditions"],
        some("strip") && ["strip", "Rows that the alert quotes"],
        some("marks") && ["quoted", "Their value, and its range"],
        some("spec") && ["limit", "Specification"],
        some("outside") && ["square", "Out of specification"],
        some("missing") && ["tick", "Missing"],
        view.flags.length > 0 && !view.rows.width && ["flag", "Flag that names this variable"],
      ]),
    );
  }

  function arrange(names) {
    if (JSON.stringify(names) === JSON.stringify([...figures.keys()])) return;
    unplot(grid);
    figures.clear();
    for (const name of names)
      figures.set(name, {
        caption: h("figcaption"),
        chart: h("div.plot", { role: "img", "aria-label": `Trend of ${name}` }),
      });
    grid.dataset.size = names.length <= 3 ? "few" : names.length <= FEW ? "some" : "many";
    grid.replaceChildren(...[...figures.values()].map(({ caption, chart }) => h("figure", caption, chart)));
  }
  return { element, draw, showsAll: () => all };
}

export function directionOf({ direction }) {
  return { high: "▲ high", low: "▼ low", wider: "↕ varies more", smoother: "varies less" }[direction] ?? direction;
}
