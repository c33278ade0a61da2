// A capability study of a line's kept rows, for a period, a product or a lot.
import { showQuery, withQuery } from "./address.js";
import { call, downloadButton } from "./api.js";
import { advice, fill, h, notice } from "./dom.js";
import { recipesOf } from "./product-focus.js";
import { studyView } from "./study.js";
import { sentence } from "./words.js";

export function studyScreen(line) {
  let asked = null; // the query that is shown. A study takes a while, so it is made again only on request.
  const moment = () => h("input", { type: "datetime-local", max: "9999-12-31T23:59" });
  const fields = {
    from: moment(),
    to: moment(),
    recipe: h("select"),
    where: h("input", { type: "text", placeholder: "lot=A17" }),
  };
  const path = (format) => withQuery(`lines/${encodeURIComponent(line)}/capability`, { ...asked, format });
  const save = downloadButton("Download report", () => [path("html"), `${line} capability.html`]);
  const [body, zone, product] = [h("div.page"), h("small"), h("label", "Recipe", fields.recipe)];

  function onsubmit(event) {
    event.preventDefault();
    asked = null;
    showQuery(Object.fromEntries(Object.entries(fields).map(([key, field]) => [key, field.value || null])));
  }

  async function refresh({ status, settings }, query) {
    const wanted = Object.fromEntries(Object.keys(fields).map((key) => [key, query[key]]));
    if (!settings || JSON.stringify(wanted) === JSON.stringify(asked)) return;
    const names = new Set([...recipesOf(status).map((each) => each.name), query.recipe]);
    const options = [...names].filter(Boolean).map((name) => h("option", { value: name }, name));
    fill(fields.recipe, h("option", { value: "" }, "Each"), options);
    product.hidden = !settings.recipe_column;
    fill(zone, settings.timezone);
    for (const [key, field] of Object.entries(fields)) field.value = wanted[key] ?? "";
    fill(body, h("p.empty", "Working…"));
    asked = wanted;
    try {
      fill(body, studyView(await call(path("page"))));
    } catch (error) {
      if (![400, 404].includes(error.status)) {
        asked = null;
        throw error;
      }
      fill(body, notice("warning", advice(`${sentence(error.message)}.`)));
    }
  }

  const form = h(
    "form.period",
    { onsubmit },
    h("div.tools", h("label", "From", fields.from), h("label", "To", fields.to), zone),
    h("div.tools", product, h("label", "Only", fields.where), h("button", "Show")),
    h("div.tools", save),
  );
  return { element: h("div.page", form, body), refresh, close() {} };
}
