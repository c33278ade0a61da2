// Which product the trends are scaled to, on a line that has several. They run at levels too far apart for one scale.
import { floorIndex } from "./plot.js";
import { xAxisOf } from "./x-axis.js";

/** The recipes that a person can choose among. Those of a pooled line share a model. */
export function recipesOf(status) {
  return status.current?.products?.length ? status.current.products : (status.recipes ?? []);
}

/**
 * Returns the product's `name`, if it is known, and `isOwn(i)` for the row at each index. On a pooled line it is the product
 * of the chosen alert or flag, or else the one that runs now. `isWhole` says that no product is singled out.
 */
export function productFocus(view, { region, chosen, picked }) {
  const { rows, settings, status } = view;
  if (!settings.pooled) {
    const recipes = new Map(view.models.map((model) => [model.number, model.recipe]));
    const isWhole = region?.recipe == null;
    return {
      name: region?.recipe,
      isWhole,
      isOwn: (i) => isWhole || recipes.get(rows.model[i]) === region.recipe,
    };
  }
  const along = xAxisOf(view);
  const { alert, flag } = picked || (chosen?.alert && chosen.alert.end_row == null) ? (chosen ?? {}) : {};
  const place = flag ?? (alert && { row: alert.start_row, time: alert.start_time });
  const isNow = !place && view.kind === "live";
  const at = place ? floorIndex(along.x, along.at(place)) : isNow ? rows.row.length - 1 : -1;
  const bands = rows.expected?.low.map((lows, k) => [lows[at], rows.expected.high[k][at]]) ?? [];
  const known = [...bands.keys()].filter((k) => bands[k][0] != null);
  if (!known.length) return { isWhole: true, isOwn: () => true };
  // The rows carry no product, but those of one have nearly the same expected range.
  const isAlike = (k, i) => {
    const [low, high] = bands[k];
    const [own, room] = [rows.expected.low[k][i], (high - low) / 2];
    return own != null && own >= low - room && rows.expected.high[k][i] <= high + room;
  };
  const name = isNow ? status.current?.products[0]?.name : alert?.recipe;
  return { name, isWhole: false, isOwn: (i) => known.every((k) => isAlike(k, i)) };
}

/** A variable's specification in that product, and whether it holds for that product alone. */
export function specIn({ name }, { specs, recipe_specs: byRecipe = {} }, k) {
  const isOwn = Object.values(byRecipe).some((own) => JSON.stringify(own[k]) !== JSON.stringify(specs[k]));
  if (!isOwn) return { spec: specs[k], isOwn };
  return { spec: name == null ? null : (Object.hasOwn(byRecipe, name) ? byRecipe[name] : specs)[k], isOwn };
}
