// The region in two variables: nested hulls of the reference, and the rows that were scored against it.
import { fill, h, offer, panel } from "./dom.js";
import { convexHull } from "./hull.js";
import { axis, chosenTrace, drawable, faint, flagMarker, legend, plain, plot, unplot } from "./plot.js";
import { count, figure } from "./words.js";

const SHELLS = 5; // a point in none of them is outside the region
const REACH = 2; // how many of the region's widths the axes follow a point, before it is drawn at the edge
const MOST_DOTS = 200;

export function regionChart(actions) {
  const pick = (label) =>
    h("select", {
      "aria-label": label,
      onchange: () => actions.choosePair([Number(across.value), Number(up.value)]),
    });
  const [across, up] = [pick("Variable across"), pick("Variable up")];
  const models = h("select", {
    "aria-label": "Model",
    onchange: () => actions.chooseModel(Number(models.value)),
  });
  const pair = h("div.pair", h("label", "Across", across), h("label", "Up", up));
  const [title, chart, empty] = [h("span", "Region"), h("div.plot", { role: "img" }), h("p.empty")];
  const [keys, note] = [h("div.legend"), h("p.note")];
  const element = panel("region", title, models, pair, chart, empty, keys, note);

  function offerModels(choices, number) {
    models.hidden = choices.length < 2;
    offer(models, choices, number);
  }

  function say(text) {
    unplot(element);
    for (const part of [chart, keys, note, pair]) part.hidden = true;
    empty.hidden = false;
    fill(empty, text);
  }

  function draw(look, region, [i, j], scored, chosenRow, settings) {
    const { variables, lags } = region;
    const adjusted = settings.conditions.length > 0;
    const single = variables.length === 1;
    for (const part of [chart, keys, note]) part.hidden = false;
    empty.hidden = true;
    pair.hidden = variables.length < 3;
    offer(across, [...variables.entries()], i);
    offer(up, [...variables.entries()], j);
    fill(
      title,
      lags ? "Region of the residuals" : "Region",
      variables.length > 2 && h("small", ` projected on 2 of ${variables.length} variables`),
    );

    const unitOf = (k) => settings.units[settings.variables.indexOf(variables[k])];
    const aside = (k) => [lags ? "residual" : settings.pooled ? "from centre" : adjusted && "adjusted", unitOf(k)].filter(Boolean).join(", ");
    const name = (k) =>
      plain(
        `${variables[k].length > 40 ? `${variables[k].slice(0, 39)}…` : variables[k]}${aside(k) && ` (${aside(k)})`}`,
      );
    const reference = region.shell.map((_, n) => [
      drawable(region.points[i][n]),
      single ? strewn(n) : drawable(region.points[j][n]),
    ]);
    const hulls = Array.from({ length: SHELLS }, (_, shell) => {
      const within = reference.filter((_, n) => region.shell[n] <= shell);
      return convexHull(
        single
          ? within.flatMap(([x]) => [
              [x, 0],
              [x, 1],
            ])
          : within,
      );
    });
    const edge =
      region.edge &&
      (single
        ? region.edge[0].flatMap((x) => [
            [x, -0.1],
            [x, 1.1],
            [null, null],
          ])
        : [...region.edge[0].keys(), 0].map((n) => [region.edge[i][n], region.edge[j][n]]));
    const rows = scored.row.map((row, n) => ({
      row,
      flagged: scored.flagged[n],
      at: [scored.points[0][n], single ? strewn(row) : scored.points[1][n]].map(drawable),
    }));
    const [flags, dots] = [
      rows.filter((each) => each.flagged),
      rows.filter((each) => !each.flagged).slice(-MOST_DOTS),
    ];
    const all = [...reference, ...(edge ?? []), ...[...flags, ...dots].map((each) => each.at)];
    const ranges = [0, 1].map((k) =>
      rangeOf(
        hulls.at(-1).map((point) => point[k]),
        all.map((point) => point[k]),
      ),
    );
    const held = (point) =>
      point.map((value, k) => (value == null ? null : Math.min(Math.max(value, ranges[k][0]), ranges[k][1])));
    const xy = (points) => ({
      x: points.map((point) => held(point)[0]),
      y: points.map((point) => held(point)[1]),
    });
    const spots = (some, marker, label) => ({
      ...xy(some.map((each) => each.at)),
      name: label,
      mode: "markers",
      marker,
      customdata: some.map((each) => each.row),
      hovertext: some.map(({ row, at }) =>
        [
          `${label} ${count(row)}`,
          ...(single ? [i] : [i, j]).map(
            (k, n) => `${name(k)}: ${figure(at[n], ranges[n][1] - ranges[n][0])}`,
          ),
        ].join("<br>"),
      ),
    });
    const chosen = rows.find((each) => each.row === chosenRow);

    const traces = [
      ...hulls.map((hull) => ({
        ...xy(hull),
        mode: "none",
        fill: "toself",
        fillcolor: faint(look.good, 0.07),
      })),
      {
        ...xy(reference),
        mode: "markers",
        marker: { color: faint(look.muted, rows.length ? 0.4 : 0.7), size: 0.18 * look.rem },
      },
      edge && {
        ...xy(edge),
        name: "cut-off",
        mode: "lines",
        line: { color: look.ink, width: 0.09 * look.rem, dash: "dash" },
      },
      spots(dots, { color: faint(look.data, 0.7), size: 0.27 * look.rem }, "Row"),
      ...hulls.slice(0, -1).map((hull) => ({
        ...xy(hull),
        name: "shell",
        mode: "lines",
        line: { color: faint(look.good, 0.85), width: look.rem / 16 },
      })),
      {
        ...xy(hulls.at(-1)),
        name: "hull",
        mode: "lines",
        line: { color: look.good, width: 0.13 * look.rem },
      },
      spots(flags, flagMarker(look, 0.38), "Flag, row"),
      {
        ...xy([[region.deepest[i], single ? 0.5 : region.deepest[j]]]),
        mode: "markers",
        marker: { symbol: "cross-thin", size: 0.8 * look.rem, line: { color: look.ink, width: 2 } },
      },
      chosen && chosenTrace(look, ...held(chosen.at)),
    ];
    const titled = (k, [low, high]) =>
      axis(look, {
        range: [low - (high - low) / 25, high + (high - low) / 25],
        nticks: 7,
        automargin: true,
        title: { text: name(k), standoff: 0.5 * look.rem, font: { color: look.ink, size: 0.85 * look.rem } },
      });
    const margin = {
      l: (single ? 0.8 : 3.8) * look.rem,
      r: 0.8 * look.rem,
      t: 0.3 * look.rem,
      b: 2.9 * look.rem,
    };
    plot(
      chart,
      look,
      traces,
      {
        margin,
        dragmode: false,
        xaxis: titled(i, ranges[0]),
        yaxis: { ...titled(j, ranges[1]), visible: !single },
      },
      { click: (point) => actions.chooseNear(point.customdata, 0) },
    );

    chart.setAttribute(
      "aria-label",
      `The region of model ${region.model} in ${variables[i]}${single ? "" : ` and ${variables[j]}`}, with ${count(flags.length, "flag")}.`,
    );
    fill(
      keys,
      legend([
        ["hull", "Hull"],
        edge && ["dashed", "Cut-off"],
        ["speck", "Reference"],
        ["plus", "Deepest"],
        dots.length > 0 && ["dot", "Scored rows"],
        flags.length > 0 && ["flag", "Flag"],
      ]),
    );
    const atEdge = new Set(
      all.filter((point) => held(point).some((value, k) => value !== point[k])).map(String),
    ).size;
    fill(
      note,
      "Shells hold the deepest 20, 40, 60 and 80% of the reference. ",
      variables.length > 2 && "In a projection a flag can lie inside the hull. ",
      single && "Points are spread upwards only to keep them apart. ",
      settings.pooled && "Each part is measured from the centre of its own recipe. ",
      adjusted && "Each value is adjusted to what it would be in typical conditions. ",
      lags > 0 &&
        `A residual is a value less what the ${lags === 1 ? "row before it predicts" : `${lags} rows before it predict`}. `,
      reference.length < region.size &&
        `${count(reference.length)} of ${count(region.size)} reference rows are drawn. `,
      atEdge > 0 && `${count(atEdge, "point")} further out ${atEdge === 1 ? "is" : "are"} drawn at the edge.`,
    );
  }
  return { element, draw, say, offerModels };
}

/** A height from 0 to 1 that a row keeps from one drawing to the next. */
function strewn(row) {
  const wave = Math.sin(row * 12.9898) * 43758.5453;
  return wave - Math.floor(wave);
}

/** Wide enough for all the values, unless a wild one would shrink the region to a dot. */
function rangeOf(hull, values) {
  const extent = (numbers) => [Math.min(...numbers), Math.max(...numbers)];
  const [[low, high], [lowest, highest]] = [extent(hull), extent(values.filter((value) => value != null))];
  if (lowest === highest) return [low - (Math.abs(low) / 100 || 1), low + (Math.abs(low) / 100 || 1)];
  const reach = REACH * (high - low) || Infinity;
  return [Math.max(lowest, low - reach), Math.min(highest, high + reach)];
}
