// One line: how it stands now, above one of its screens.
import { lineAddress } from "./address.js";
import { alertNotice } from "./alert-notice.js";
import { advice, badge, fill, h, notice, tile } from "./dom.js";
import { follow } from "./feed.js";
import { phaseOneProgress } from "./fleet.js";
import { shelve, unshelve } from "./handling.js";
import { historyScreen } from "./history.js";
import { liveScreen } from "./live.js";
import { movedList } from "./moved.js";
import { rebaseline, rollBack } from "./steering.js";
import { studyScreen } from "./study-screen.js";
import { summaryScreen } from "./summary-screen.js";
import {
  called,
  aboutSettings,
  authorOf,
  clockTime,
  count,
  percent,
  promised,
  recovery,
  sentence,
  spaced,
  stateOf,
  worstFirst,
} from "./words.js";

const TABS = { Live: "", History: "history", Summary: "summary", Capability: "capability" };

export function linePage({ line: name, screen: kind, alert }) {
  let [view, screen, closed] = [null, null, false];
  const [state, about, done] = [h("span.tools", { role: "status" }), h("p.about"), h("div", { role: "status" })];
  const [notices, tiles, body] = [h("div.notices"), h("dl.tiles"), h("div", h("p.empty", "Loading…"))];
  const [warnings, moved] = [warningList(), movedList()];
  const accept = h("button.changes", { onclick: () => report(rebaseline(view)) }, "Rebaseline…");
  const silence = h("button.changes", { onclick: () => shelve(name) }, "Shelve…");
  const tab = ([label, part]) =>
    h("a", { href: lineAddress(name, part), "aria-current": (part || "live") === kind && "page" }, label);
  const tabs = h("nav.tabs", { hidden: true }, Object.entries(TABS).map(tab), h("div.tools", silence, accept));
  const heading = h(
    "div.heading",
    h(
      "div",
      h("a.back", { href: "#/" }, "‹ All lines"),
      h("div.title", h("h1", { tabindex: -1 }, name), state),
      about,
    ),
    tiles,
  );

  async function report(steering) {
    const said = await steering;
    if (!said) return;
    fill(
      done,
      notice("good", sentence(said), " ", h("button.bare.link", { onclick: () => fill(done) }, "Dismiss")),
    );
    screen?.reset?.();
    done.scrollIntoView({ block: "nearest" });
  }

  function open() {
    screen?.close();
    if (kind === "live") screen = liveScreen(name, (model) => report(rollBack(view, model)));
    else if (kind === "capability") screen = studyScreen(name);
    else screen = kind === "summary" ? summaryScreen(name) : historyScreen(name, alert);
    body.replaceChildren(screen.element);
  }

  async function refresh({ query }) {
    const old = view;
    try {
      view = await follow(name, view);
    } catch (error) {
      if (error.status !== 404) throw error;
      [view, tabs.hidden] = [null, true];
      for (const part of [state, about, notices, tiles]) fill(part);
      warnings.draw([]);
      moved.element.hidden = true;
      return fill(body, h("p.empty", "There is no line with this name. It may have been renamed or removed."));
    }
    if (closed) return;
    // Started again, a line may have other variables, and without a state folder its model numbers begin again.
    if (old?.cursor.split("-")[0] !== view.cursor.split("-")[0]) open();
    const { status, settings } = view;
    document.title = `${stateOf(status).label} · ${name} · depth-monitor`;
    fill(state, badge(stateOf(status)), status.shelved && badge({ tone: "shelved", label: "Shelved" }));
    fill(about, settings && aboutSettings(settings));
    fill(notices, noticesOf(view, Number(alert)));
    warnings.draw(status.warnings);
    moved.draw(view);
    fill(tiles, settings && status.rows > 0 && tilesOf(view));
    tabs.hidden = false;
    accept.hidden = !status.recipes.some((recipe) => recipe.model != null) || status.state === "blocked";
    silence.hidden = !settings;
    await screen.refresh(view, query);
  }

  return {
    element: h("div.page", heading, done, notices, warnings.element, moved.element, tabs, body),
    refresh,
    interval: () => 1000,
    close: () => ((closed = true), screen?.close()),
  };
}

/** The alert `shown` has the screen below to itself. */
function noticesOf(view, shown) {
  const { status, settings } = view;
  const { current, shelved } = status;
  const open = view.alerts.filter((alert) => alert.end_row == null && alert.id !== shown);
  return [
    status.error &&
      notice("broken", h("strong", `${stateOf(status).label}: `), h("span.verbatim", advice(status.error))),
    status.source_problem && notice("warning", h("strong", "Source: "), advice(status.source_problem)),
    shelved &&
      notice(
        "shelved",
        h(
          "div.with-tools",
          h(
            "p",
            h("strong", `Shelved until ${clockTime(shelved.until, settings?.timezone)}`),
            ` by ${authorOf(shelved)}. Nobody is notified. `,
            shelved.note && `Reason: ${shelved.note}`,
          ),
          h("button.changes", { onclick: () => unshelve(status.line) }, "Unshelve…"),
        ),
      ),
    worstFirst(open).map((alert) => alertNotice(view, alert, false)),
    current &&
      current.model == null &&
      !status.error &&
      notice(
        "learning",
        h("strong", "Learning what is normal. "),
        "Rows are scored once Phase I has its reference.",
        phaseOneProgress(current),
      ),
    recovery(status) && notice("info", recovery(status)),
  ];
}

/** Folded, since a line with recipes can have dozens, and they must not push the charts out of sight. */
function warningList() {
  const [summary, list] = [h("summary"), h("ul")];
  const element = h("details.warnings", { hidden: true }, summary, list);
  function draw(warnings) {
    element.hidden = !warnings.length;
    fill(summary, h("strong", count(warnings.length, "warning")), h("span", advice(`: ${warnings[0]}`)));
    fill(
      list,
      warnings.map((warning) => h("li", advice(warning))),
    );
  }
  return { element, draw };
}

function tilesOf({ status, settings, span }) {
  const [current, scored] = [status.current, status.cycles ?? status.scored];
  const skipped = Object.entries(status.skipped).sort((a, b) => b[1] - a[1]);
  const total = skipped.reduce((sum, [, rows]) => sum + rows, 0);
  const reasons = skipped.map(([reason, rows]) => `${count(rows)} ${spaced(reason)}`).join(", ");
  const last = clockTime(status.last_time, settings.timezone);
  return [
    tile(
      scored ? `Alarm rate, last ${count(Math.min(scored, span), status.cycles == null ? "row" : "cycle")}` : "Alarm rate",
      scored ? percent(status.alarm_ratio) : "–",
      current?.coverage
        ? `promised so far: ${promised({ ...settings.region, coverage: current.coverage })}`
        : `promised: ${promised(settings.region)}`,
    ),
    tile(
      "Rows",
      count(status.rows),
      status.cycles == null ? `${count(status.flagged)} flagged` : `${count(status.flagged_cycles)} of ${count(status.cycles, "cycle")} flagged`,
      current?.model != null && status.judged_ratio < 0.95 && `, ${percent(status.judged_ratio)} of recent values judged`,
      settings.specs.some(Boolean) && `, ${count(status.out_of_spec)} out of specification`,
      total > 0 &&
        h(
          "span",
          { title: reasons },
          `, ${count(total)} skipped${skipped.length === 1 ? ` (${spaced(skipped[0][0])})` : ""}`,
        ),
    ),
    tile(
      "Model",
      `${current?.model ?? "–"}`,
      current?.model ? `baseline: ${current.baseline}` : "in Phase I",
      current?.name != null && `, ${called(current.name)}${current.marks ? ` (${current.marks})` : ""}`,
      current?.products?.[0] && `, ${called(current.products[0].name)}`,
      settings.locked && ", locked",
    ),
    last && tile("Last row", last.slice(11), `${last.slice(0, 10)}, ${settings.timezone}`),
  ];
}
