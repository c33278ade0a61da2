// A line's alerts, models and other events, the newest first.
import { advice, badge, fill, h, panel, table } from "./dom.js";
import { called, REASONS, acknowledgedBy, authorOf, clockTime, count, figure, findingOf, isInNoMode, keptText, lasted, reasonOf, sentence, standingOf, withUnit, worseText } from "./words.js";

const ROWS_AT_FIRST = 8;
const CENTRES_SHOWN = 3;

/** `list(items, row)` gives the content. Only the rows that show are built, as there can be thousands. */
function listPanel(name, title, none, limit = ROWS_AT_FIRST) {
  let again = null;
  const more = h("button.more", { onclick: () => ((limit *= 5), again()) });
  const [heading, body] = [h("span"), h("div.scroll")];
  function show(columns, items, cells, aside = count(items.length)) {
    again = () => show(columns, items, cells, aside);
    fill(heading, title, items.length > 0 && h("small", ` ${aside}`));
    fill(body, items.length ? table(columns, items.slice(0, limit).map(cells)) : h("p.empty", none));
    fill(more, `Show more (${count(items.length - limit)} left)`);
    more.hidden = items.length <= limit;
  }
  return { element: panel(name, heading, [], body, more), show };
}

function when(row, time, view) {
  const clock = clockTime(time, view.settings.timezone);
  return h("span.when", clock, h(clock ? "small" : "span", `row ${count(row)}`));
}

/** An alert leads to its `address(alert)`, or calls `choose(id)`. With `all`, none is left for later. */
export function alertTable({ address, choose, all }) {
  const { element, show } = listPanel("alerts", "Alerts", "No alerts.", all ? Infinity : ROWS_AT_FIRST);
  function opener(alert, label) {
    const key = `alert ${alert.line} ${alert.id}`;
    if (address) return h("a", { "data-key": key, title: `Open alert ${alert.id}`, href: address(alert) }, label);
    if (!choose) return label;
    return h("button.bare", { "data-key": key, title: "Show it in the charts", onclick: () => choose(alert.id) }, label);
  }
  function draw(view) {
    const [listed, ever] = [view.alerts.length, view.kind === "live" ? view.alerts.at(-1)?.id : 0];
    const saidOf = (alert) => alert.acknowledged ?? alert.acknowledged_earlier;
    const cells = (alert) => [
      opener(alert, [
        badge(standingOf(alert, view)),
        h(address || choose ? "small.link" : "small", view.manyLines && `${alert.line}, `, `alert ${alert.id}`),
      ]),
      when(alert.start_row, alert.start_time ?? alert.from, view),
      lasted(alert),
      [
        reasonOf(alert),
        h("small", sentence(worseText(alert))),
        h("small", keptText(alert.kept)),
        saidOf(alert) && h("p.said", `${acknowledgedBy(alert)} ${authorOf(saidOf(alert))}. `, findingOf(saidOf(alert))),
        all && saidOf(alert)?.note && h("p.said.verbatim", `Note: ${saidOf(alert).note}`),
      ],
    ];
    const aside = ever > listed ? `the latest ${count(listed)} of ${count(ever)}` : count(listed);
    show(["Alert", "Raised", "Lasted", "Why"], view.alerts.toReversed(), cells, aside);
  }
  return { element, draw };
}

/** `rollBack` is given on the live page. */
export function modelTable(rollBack) {
  const { element, show } = listPanel("models", "Models", "No model has been fitted yet.");
  function draw(view) {
    const has = (role, model) => view.status.recipes?.some((recipe) => recipe[role] === model.number);
    const pinned = (model) => Number(Boolean(has("model", model) || has("baseline", model)));
    // The baseline must stay in sight, however many refits have followed it.
    const models = view.models.toReversed().sort((a, b) => pinned(b) - pinned(a));
    const ever = view.models.at(-1)?.number;
    show(["Model", "Fitted", "Rows", "Cut-off", ...(rollBack ? ["Action"] : [])], models, (model) => [
      [
        h("strong", `${model.number}`),
        ` ${REASONS[model.reason]}`,
        has("model", model) && h("span.tag", "in use"),
        has("baseline", model) && h("span.tag", "baseline"),
        h(
          "small",
          [model.recipe != null && called(model.recipe), model.lags > 0 && count(model.lags, "lag")]
            .filter(Boolean)
            .join(", "),
        ),
      ],
      when(model.row, model.time, view),
      count(model.window_rows),
      figure(model.threshold),
      ...(rollBack
        ? [
            !(has("model", model) && has("baseline", model)) &&
              h(
                "button.changes",
                {
                  "data-key": `model ${model.number}`,
                  "aria-label": `Roll back to model ${model.number}`,
                  onclick: () => rollBack(model),
                },
                "Roll back…",
              ),
          ]
        : []),
    ], models.length < ever ? `${count(models.length)} of ${count(ever)} are kept` : count(models.length));
  }
  return { element, draw };
}

export function eventTable() {
  const { element, show } = listPanel("events", "Events", "Nothing has happened yet.");
  // The others can quote a person, whose backticks are their own.
  const advises = (event) => event.type === "warning" || event.type === "refit_failed";
  const draw = (view) =>
    show(
      ["When", "What"],
      view.events.toReversed(),
      (event) => [
        when(event.row, event.time ?? event.recorded, view),
        advises(event) ? advice(event.message) : `${event.type === "alert_worsened" ? "got worse: " : ""}${event.message}`,
      ],
      "the latest, without flags",
    );
  return { element, draw };
}

export function recipeTable() {
  const { element, show } = listPanel("recipes", "Recipes", "No recipe has run yet.");
  function drawPooled(products, { variables, units }) {
    const shown = variables.slice(0, CENTRES_SHOWN);
    const centre = ({ centre, is_target: isTarget, own_scatter: ratio }, k) =>
      centre == null
        ? "learning"
        : [withUnit(figure(centre), units[k]), isTarget && h("span.tag", "target"), ratio && h("span.tag", `scatter × ${ratio.toPrecision(2)}`)];
    show(
      ["Recipe", ...shown],
      products,
      (product) => [[product.name, product === products[0] && h("span.tag", "running")], ...product.variables.slice(0, shown.length).map(centre)],
      "the latest, with their centres",
    );
  }
  function draw({ status, settings }) {
    element.hidden = !settings.recipe_column;
    if (settings.pooled) return drawPooled(status.current?.products ?? [], settings);
    const running = (recipe) => Number(recipe.name === status.current?.name);
    show(
      ["Recipe", "Model", "Baseline"],
      (status.recipes ?? []).toSorted((a, b) => running(b) - running(a)),
      (recipe) => [
        [recipe.name, running(recipe) > 0 && h("span.tag", "running")],
        recipe.model == null
          ? `Phase I: ${count(recipe.reference_rows)} of ${count(recipe.reference_needed, "row")}`
          : `${recipe.model}`,
        `${recipe.baseline ?? "–"}`,
      ],
    );
  }
  return { element, draw };
}

export function modeTable() {
  const { element, show } = listPanel("modes", "Modes", "They are found when Phase I ends.");
  function draw({ status, settings }) {
    element.hidden = !settings.modes;
    const isLost = status.open_alerts.some((alert) => isInNoMode(alert, settings));
    show(
      ["Mode", "Marked by", "Model"],
      settings.modes ? (status.recipes ?? []).filter((mode) => mode.name != null) : [],
      (mode) => [
        [mode.name, mode.name === status.current?.name && !isLost && h("span.tag", "running")],
        mode.marks || "the only mode in the reference",
        mode.model == null ? `Phase I: ${count(mode.reference_rows)} of ${count(mode.reference_needed, "row")}` : `${mode.model}`,
      ],
    );
  }
  return { element, draw };
}
